import type { ReactElement } from 'react';
import type { StageState } from '../../model/states.ts';
import { Glyph } from './Glyph.tsx';

export const URGENT_FIRST: StageState[] = [
  'failed',
  'blocked',
  'running',
  'queued',
  'waiting',
  'succeeded',
  'cancelled',
  'skipped',
];

/** Also the key to the tree's shapes. */
export function StageCounts({ counts }: { counts: Record<StageState, number> }): ReactElement {
  return (
    <ul className="key" aria-label="Stages by state">
      {URGENT_FIRST.filter((state) => counts[state] > 0).map((state) => (
        <li key={state}>
          <Glyph state={state} />
          {counts[state]} {state}
        </li>
      ))}
    </ul>
  );
}
