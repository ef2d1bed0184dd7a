import type { ReactElement } from 'react';
import { Glyph } from '../../components/Glyph.tsx';
import { plural } from '../../lib/format.ts';
import type { Diagnostic } from './diagnostics.ts';
import type { DryRun } from './use-dry-run.ts';

interface DryRunStatusProps {
  state: DryRun<unknown>['state'];
  diagnostics: Diagnostic[];
}

export function DryRunStatus({
  state,
  diagnostics: { length },
}: DryRunStatusProps): ReactElement | null {
  if (state === 'empty') return null;
  if (state === 'checking') return <span className="quiet small">Planning…</span>;
  if (state === 'unchecked') return <span className="quiet small">Not checked</span>;
  const [glyph, tone, words] =
    state === 'invalid'
      ? (['failed', 'bad', plural(length, 'mistake')] as const)
      : length > 0
        ? (['warning', 'warning', plural(length, 'warning')] as const)
        : (['ok', 'good', 'No mistakes'] as const);
  return (
    <span className={`state tone-${tone}`}>
      <Glyph state={glyph} />
      {words}
    </span>
  );
}
