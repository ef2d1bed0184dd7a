// The lines of the charts, from the API's columns.
import type { Series } from '../../contract/index.ts';
import type { Range } from './range.ts';
import { positionOf, type StageTree } from './stage-tree.ts';

export interface Point {
  x: number;
  y: number;
  step: number;
}

/** Each stage's points, from left to right. */
export type StageLines = Map<string, Point[]>;

type Columns = Pick<Series, 'stage' | 'step' | 'tokens'>;

export function linesOf<Item extends Columns>(
  tree: StageTree,
  items: Item[],
  column: (item: Item) => (number | null)[],
): StageLines {
  const lines: StageLines = new Map();
  for (const item of items) {
    const values = column(item);
    const points: Point[] = [];
    for (const [index, step] of item.step.entries()) {
      const y = values[index];
      const x = positionOf(tree, item.stage, step, item.tokens[index]);
      if (typeof y === 'number' && x !== null) points.push({ x, y, step });
    }
    if (points.length > 0) lines.set(item.stage, points);
  }
  return lines;
}

/** The coarse lines stay around the fine part, so that a pan never shows an empty chart. */
export function withDetail(coarse: StageLines, fine: StageLines): StageLines {
  const lines = new Map(coarse);
  for (const [stage, points] of fine) {
    const around = coarse.get(stage) ?? [];
    const before = around.filter(({ x }) => x < (points[0]?.x ?? 0));
    const after = around.filter(({ x }) => x > (points.at(-1)?.x ?? 0));
    lines.set(stage, before.concat(points, after));
  }
  return lines;
}

/** The index of the first point at or after `x`. */
function indexAt(points: Point[], x: number): number {
  let [low, high] = [0, points.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((points[middle]?.x ?? Infinity) < x) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** With one more point on each side, so that a line runs to the edge. */
export function pointsIn(points: Point[], { from, to }: Range): Point[] {
  const [first, last] = [points[0], points.at(-1)];
  if (!first || !last || first.x > to || last.x < from) return [];
  if (first.x >= from && last.x <= to) return points;
  return points.slice(Math.max(0, indexAt(points, from) - 1), indexAt(points, to) + 1);
}

export function pointNear(points: Point[], x: number): Point | undefined {
  const index = indexAt(points, x);
  const [before, after] = [points[index - 1], points[index]];
  return before && (!after || x - before.x < after.x - x) ? before : after;
}

/** `typical` leaves out the highest values, such as the first steps, that would flatten the rest. */
export type ValueFit = 'typical' | 'all' | 'from-zero';

const TYPICAL_SHARE = 0.95;

/** This runs for each frame of a zoom, so the typical value is taken from a sample. */
const SAMPLE = 500;

/** Null when no point is in the range. */
export function extentOf(all: StageLines[], range: Range, fit: ValueFit): Range | null {
  const inView = all.flatMap((lines) => [...lines.values()].map((line) => pointsIn(line, range)));
  const stride = Math.ceil(inView.reduce((sum, { length }) => sum + length, 0) / SAMPLE);
  const sample: number[] = [];
  let [lowest, highest, seen] = [Infinity, -Infinity, 0];
  for (const points of inView) {
    for (const { y } of points) {
      lowest = Math.min(lowest, y);
      highest = Math.max(highest, y);
      if (seen % stride === 0) sample.push(y);
      seen += 1;
    }
  }
  if (seen === 0) return null;
  if (fit === 'from-zero') return { from: 0, to: highest * 1.1 || 1 };

  const ordered = Float64Array.from(sample).sort();
  const typical = ordered[Math.ceil((ordered.length - 1) * TYPICAL_SHARE)] ?? highest;
  const top = fit === 'all' ? highest : Math.min(highest, typical + (typical - lowest) * 0.75);
  const margin = (top - lowest) * 0.07 || Math.abs(top) * 0.05 || 1;
  return { from: lowest - margin, to: top + margin };
}
