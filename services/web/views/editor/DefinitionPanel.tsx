import { useRef, type ReactElement, type ReactNode } from 'react';
import { Glyph } from '../../components/Glyph.tsx';
import { Panel } from '../../components/Panel.tsx';
import type { Diagnostic } from './diagnostics.ts';
import { spanOfLine } from './text.ts';

/** As editor.css has them. */
const LINE_HEIGHT = 20;
const LEAST_LINES = 22;

interface DefinitionPanelProps {
  text: string;
  /** Without it, the text can only be read. */
  onChange?: (text: string) => void;
  diagnostics: Diagnostic[];
  tools: ReactNode;
}

/** The text of a definition, with each mistake and warning at its line and listed below. */
export function DefinitionPanel({
  text,
  onChange,
  diagnostics,
  tools,
}: DefinitionPanelProps): ReactElement {
  const field = useRef<HTMLTextAreaElement>(null);
  const scroller = useRef<HTMLDivElement>(null);
  const lines = text.split('\n');
  const marked = new Map(diagnostics.toReversed().map(({ line, kind }) => [line, kind]));

  function goTo(line: number): void {
    field.current?.setSelectionRange(...spanOfLine(text, line));
    field.current?.focus({ preventScroll: true });
    scroller.current?.scrollTo({ top: (line - 6) * LINE_HEIGHT, left: 0 });
    scroller.current?.scrollIntoView({ block: 'nearest' });
  }

  return (
    <Panel title="Definition" tools={tools} className="source">
      <div ref={scroller} className="source-scroller">
        <div className="source-sheet" style={{ minHeight: (LEAST_LINES + 1) * LINE_HEIGHT }}>
          <div className="source-numbers" aria-hidden="true">
            {lines.map((_, index) => index + 1).join('\n')}
            {[...marked].map(
              ([line, kind]) =>
                line && (
                  <i key={line} style={{ top: (line - 1) * LINE_HEIGHT }}>
                    <Glyph state={kind} />
                  </i>
                ),
            )}
          </div>
          <div className="source-text">
            {[...marked].map(
              ([line, kind]) =>
                line && (
                  <i
                    key={line}
                    className={kind === 'failed' ? 'tone-bad' : 'tone-warning'}
                    style={{ top: (line - 1) * LINE_HEIGHT }}
                  />
                ),
            )}
            {/* Unseen, it gives the field its size, so that the sheet scrolls as one. */}
            <pre aria-hidden="true">{`${text}\n`}</pre>
            <textarea
              ref={field}
              aria-label="Definition, in YAML or JSON"
              aria-invalid={diagnostics.some(({ kind }) => kind === 'failed')}
              placeholder="Paste YAML or JSON here."
              wrap="off"
              spellCheck={false}
              autoCapitalize="off"
              autoCorrect="off"
              readOnly={!onChange}
              value={text}
              onChange={(event) => onChange?.(event.target.value)}
            />
          </div>
        </div>
      </div>
      <ul className="rows diagnostics" aria-label="Mistakes and warnings" aria-live="polite">
        {diagnostics.map(({ kind, line, path, message }, index) => (
          <li key={index}>
            <Glyph state={kind} />
            <p>
              <span className="unseen">{kind === 'failed' ? 'Mistake: ' : 'Warning: '}</span>
              {line !== undefined && (
                <button type="button" onClick={() => goTo(line)}>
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
