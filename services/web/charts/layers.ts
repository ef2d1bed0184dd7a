import type { Curve, Series } from '../../contract/index.ts';
import { linesOf, withDetail, type StageLines } from './lines.ts';
import type { StageTree } from './stage-tree.ts';
import { smooth } from './smooth.ts';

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
  const logged = merged(tree, series, ({ loss }) => loss);
  const training: ChartLayer[] = smoothing
    ? [
        { name: 'Logged', style: 'faint', lines: logged },
        {
          name: 'Smoothed',
          style: 'line',
          lines: merged(tree, series, ({ loss }) => loss, smoothed),
        },
      ]
    : [{ name: 'Logged', style: 'line', lines: logged }];
  return [
    ...training,
    {
      name: 'Validation',
      style: 'rings',
      lines: merged(tree, series, (item) => item.validationLoss),
    },
    { name: 'Not finite', style: 'crosses', lines: merged(tree, series, nonFinite) },
  ];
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
