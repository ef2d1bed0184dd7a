// The expected part of one dataset that a lineage has trained on, in tokens.
//
// Both Megatrons lay a dataset out in one shuffled line, which the seed alone decides. A pool within
// one epoch is the start of that line: Megatron-DeepSpeed shuffles it again, and Megatron-LM reads it
// in turn. A larger pool holds whole epochs, mixed together.

/** Stretches of that line from 0 on, each with the chance that a token in it is still unseen. */
export type Coverage = readonly { end: number; unseen: number }[];

/** The tokens from `from` to `to` of a pool. */
export interface Draw {
  order: 'pool' | 'epochs';
  pool: number;
  from: number;
  to: number;
}

/** A long chain of stages must not take a time that grows with its square. */
const MAX_STRETCHES = 32;
/** Megatron keeps a last epoch apart from the others if it needs less than this much of it. */
const APART_BELOW = 0.8;

export function tokensSeen(coverage: Coverage): number {
  return coverage.reduce(
    (sum, { end, unseen }, index) => sum + (end - (coverage[index - 1]?.end ?? 0)) * (1 - unseen),
    0,
  );
}

/** The same amount, spread evenly: what is left of a coverage when the line is laid out anew. */
export function spreadEvenly(coverage: Coverage, end: number): Coverage {
  return [{ end, unseen: Math.max(0, 1 - tokensSeen(coverage) / end) }];
}

function missed(coverage: Coverage, from: number, to: number, chance: number): Coverage {
  const ends = [...new Set([...coverage.map(({ end }) => end), from, to])].sort((a, b) => a - b);
  const stretches = ends.map((end) => {
    const unseen = coverage.find((stretch) => stretch.end >= end)?.unseen ?? 1;
    return { end, unseen: end > from && end <= to ? unseen * chance : unseen };
  });
  const merged = stretches.slice(0, -MAX_STRETCHES);
  const end = merged.at(-1)?.end;
  return end ? [...spreadEvenly(merged, end), ...stretches.slice(-MAX_STRETCHES)] : stretches;
}

/** The epochs that Megatron-LM mixes together, and whether one more follows them. */
function blocksOf(pool: number, size: number): { mixed: number; hasLast: boolean } {
  const epochs = Math.ceil(pool / size);
  const hasLast = epochs > 1 && pool / size - (epochs - 1) < APART_BELOW;
  return { mixed: hasLast ? epochs - 1 : epochs, hasLast };
}

export function isSameOrder(a: Draw, b: Draw, size: number | null): boolean {
  if (a.order === 'pool') return a.pool === b.pool;
  const [first, second] = [a, b].map(({ pool }) => blocksOf(pool, size ?? Infinity));
  return first?.mixed === second?.mixed && first?.hasLast === second?.hasLast;
}

/** `draw` is in another order than those that made `coverage`. A null size is taken to be ample. */
export function afterDraw(coverage: Coverage, draw: Draw, size: number | null): Coverage {
  const { order, pool, from, to } = draw;
  const left = (start: number, length: number): number =>
    1 - Math.max(0, Math.min(to, start + length) - Math.max(from, start)) / length;
  if (size === null || pool <= size) {
    return order === 'pool'
      ? missed(coverage, 0, pool, left(0, pool))
      : missed(coverage, from, to, 0);
  }
  if (order === 'pool') {
    const [copies, more] = [Math.floor(pool / size), (pool / size) % 1];
    return missed(coverage, 0, size, left(0, pool) ** copies * (1 - more + more * left(0, pool)));
  }
  const { mixed } = blocksOf(pool, size);
  return missed(coverage, 0, size, left(0, mixed * size) ** mixed * left(mixed * size, size));
}
