import { lazy, Suspense, useRef, type ReactElement, type ReactNode } from 'react';
import { Glyph } from '../../components/Glyph.tsx';
import { Skeleton } from '../../components/Loaded.tsx';
import { Panel } from '../../components/Panel.tsx';
import type { YamlEditorProps } from './YamlEditor.tsx';

const YamlEditor = lazy(() => import('./YamlEditor.tsx'));

type DefinitionPanelProps = YamlEditorProps & { tools: ReactNode };

/** The text of a definition, with each mistake and warning at its line and listed below. */
export function DefinitionPanel({ tools, ...editor }: DefinitionPanelProps): ReactElement {
  const selectLine = useRef<(line: number) => void>(null);
  return (
    <Panel title="Definition" tools={tools}>
      <Suspense fallback={<Skeleton lines={17} />}>
        <YamlEditor ref={selectLine} {...editor} />
      </Suspense>
      <ul className="rows diagnostics" aria-label="Mistakes and warnings" aria-live="polite">
        {editor.diagnostics.map(({ severity, line, path, message }, index) => (
          <li key={index}>
            <Glyph state={severity === 'error' ? 'failed' : 'warning'} />
            <p>
              <span className="unseen">{severity === 'error' ? 'Mistake: ' : 'Warning: '}</span>
              {line !== undefined && (
                <button type="button" onClick={() => selectLine.current?.(line)}>
                  Line {line}
                </button>
              )}
              {path && <code>{path}</code>} {message}
            </p>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
