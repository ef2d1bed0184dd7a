import type { Curve, Series } from '../../contract/index.ts';
import { linesOf, withDetail, type StageLines } from './lines.ts';
import { smooth } from './smooth.ts';
import type { StageTree } from './stage-tree.ts';

/** What the API gave for the whole run, and for the range in view. */
export interface Sampled<Item> {
  coarse: Item[];
  fine: Item[];
}

export interface ChartLayer {
  name: string;
  /** A `band` is wide and pale, so that a line which agrees with it lies inside it. */
  style: 'line' | 'faint' | 'band' | 'rings' | 'crosses';
  lines: StageLines;
}

/** `shape` works on each sample alone, where the points are evenly spread. */
function merged<Item extends Series | Curve>(
  tree: StageTree,
  { coarse, fine }: Sampled<Item>,
  column: (item: Item) => (number | null)[],
  shape = (lines: StageLines): StageLines => lines,
): StageLines {
  return withDetail(shape(linesOf(tree, coarse, column)), shape(linesOf(tree, fine, column)));
}

function smoothed(lines: StageLines): StageLines {
  return new Map([...lines].map(([stage, points]) => [stage, smooth(points)]));
}

function nonFinite({ step, nonFiniteSteps }: Series): (number | null)[] {
  const bad = new Set(nonFiniteSteps);
  return bad.size > 0 ? step.map((one) => (bad.has(one) ? NaN : null)) : [];
}

export function lossLayers(
  tree: StageTree,
  series: Sampled<Series>,
  smoothing: boolean,
): ChartLayer[] {
  const loss = (item: Series): Series['loss'] => item.loss;
  const validation = merged(tree, series, (item) => item.validationLoss);
  const layers: ChartLayer[] = [
    { name: 'Logged', style: smoothing ? 'faint' : 'line', lines: merged(tree, series, loss) },
    { name: 'Validation', style: 'rings', lines: validation },
    { name: 'Not finite', style: 'crosses', lines: merged(tree, series, nonFinite) },
  ];
  if (!smoothing) return layers;
  const lines = merged(tree, series, loss, smoothed);
  return layers.toSpliced(1, 0, { name: 'Smoothed', style: 'line', lines });
}

export function rateLayers(
  tree: StageTree,
  curves: Sampled<Curve>,
  series?: Sampled<Series>,
): ChartLayer[] {
  const planned = merged(tree, curves, ({ rate }) => rate);
  if (!series) return [{ name: 'Planned', style: 'line', lines: planned }];
  return [
    { name: 'Planned', style: 'band', lines: planned },
    { name: 'Logged', style: 'line', lines: merged(tree, series, ({ rate }) => rate) },
  ];
}
