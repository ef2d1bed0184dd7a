import type { ReactElement } from 'react';
import { formatCount, formatTokens } from '../lib/format.ts';
import { clamp, lengthOf, pixelAt, ticksOf, type Frame, type Range } from './range.ts';
import type { StageTree } from './stage-tree.ts';

/** With as many digits as it takes to tell the places in `range` apart. */
export function formatPosition(value: number, unit: StageTree['unit'], range: Range): string {
  const digits = Math.ceil(Math.log10(range.to / lengthOf(range))) + 3;
  return unit === 'tokens' ? formatTokens(value, clamp(digits, 3, 15)) : formatCount(value);
}

interface AxisProps {
  frame: Frame;
  unit: StageTree['unit'];
  /** Draws the grid through the tree and the charts too. */
  grid?: boolean;
}

export function Axis({ frame, unit, grid }: AxisProps): ReactElement {
  const ticks = ticksOf(frame.range, Math.max(4.5, (frame.right - frame.left) / 90));
  return (
    <div className="axis" aria-hidden="true">
      {ticks.map((tick, index) => (
        <span
          key={index}
          className={grid ? 'grid' : undefined}
          style={{ left: pixelAt(frame, tick) }}
        >
          <b>{formatPosition(tick, unit, frame.range)}</b>
        </span>
      ))}
    </div>
  );
}
