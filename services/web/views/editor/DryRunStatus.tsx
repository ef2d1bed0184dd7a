import type { ReactElement } from 'react';
import { Glyph } from '../../components/Glyph.tsx';
import { plural } from '../../lib/format.ts';
import type { DryRun } from './use-dry-run.ts';

interface DryRunStatusProps {
  state: DryRun<unknown>['state'];
  /** Of the mistakes, or else of the warnings. */
  count: number;
}

export function DryRunStatus({ state, count }: DryRunStatusProps): ReactElement | null {
  if (state === 'empty') return null;
  if (state === 'checking') return <span className="quiet small">Planning…</span>;
  if (state === 'unchecked') return <span className="quiet small">Not checked</span>;
  const [glyph, tone, words] =
    state === 'invalid'
      ? (['failed', 'bad', plural(count, 'mistake')] as const)
      : count > 0
        ? (['warning', 'warning', plural(count, 'warning')] as const)
        : (['ok', 'good', 'No mistakes'] as const);
  return (
    <span className={`state tone-${tone}`}>
      <Glyph state={glyph} />
      {words}
    </span>
  );
}
