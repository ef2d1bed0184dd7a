import type { ReactElement } from 'react';
import { formatPercent } from '../lib/format.ts';
import { styleOf, type DisplayState } from './states.ts';

interface ProgressProps {
  share: number;
  state: DisplayState;
  label: string;
}

export function Progress({ share, state, label }: ProgressProps): ReactElement {
  return (
    <span
      className={`progress tone-${styleOf(state).tone}`}
      role="progressbar"
      aria-label={label}
      aria-valuenow={Math.floor(share * 100)}
      aria-valuetext={formatPercent(share)}
    >
      <i style={{ width: `${share * 100}%` }} />
    </span>
  );
}
