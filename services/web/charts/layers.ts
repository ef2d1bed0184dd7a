import type { Curve, Series } from '../api/types.ts';
import { linesOf, withDetail, type Lines } from './lines.ts';
import type { Run } from './stage-tree.ts';
import { smooth } from './smooth.ts';

/** What the API gave for the whole run, and for the range in view. */
export interface Sampled<Item> {
  coarse: Item[];
  fine: Item[];
}

export interface Layer {
  name: string;
  /** A `band` is wide and pale, so that a line which agrees with it lies inside it. */
  style: 'line' | 'faint' | 'band' | 'rings' | 'crosses';
  lines: Lines;
}

/** `shape` works on each sample alone, where the points are evenly spread. */
function merged<Item extends Series | Curve>(
  run: Run,
  { coarse, fine }: Sampled<Item>,
  column: (item: Item) => (number | null)[],
  shape = (lines: Lines): Lines => lines,
): Lines {
  return withDetail(shape(linesOf(run, coarse, column)), shape(linesOf(run, fine, column)));
}

function smoothed(lines: Lines): Lines {
  return new Map([...lines].map(([stage, points]) => [stage, smooth(points)]));
}

function nonFinite({ step, nonFiniteSteps }: Series): (number | null)[] {
  const bad = new Set(nonFiniteSteps);
  return bad.size > 0 ? step.map((one) => (bad.has(one) ? NaN : null)) : [];
}

export function lossLayers(run: Run, series: Sampled<Series>, smoothing: boolean): Layer[] {
  const logged = merged(run, series, ({ loss }) => loss);
  const training: Layer[] = smoothing
    ? [
        { name: 'Logged', style: 'faint', lines: logged },
        {
          name: 'Smoothed',
          style: 'line',
          lines: merged(run, series, ({ loss }) => loss, smoothed),
        },
      ]
    : [{ name: 'Logged', style: 'line', lines: logged }];
  return [
    ...training,
    {
      name: 'Validation',
      style: 'rings',
      lines: merged(run, series, (item) => item.validationLoss),
    },
    { name: 'Not finite', style: 'crosses', lines: merged(run, series, nonFinite) },
  ];
}

export function rateLayers(run: Run, curves: Sampled<Curve>, series?: Sampled<Series>): Layer[] {
  const planned = merged(run, curves, ({ rate }) => rate);
  if (!series) return [{ name: 'Planned', style: 'line', lines: planned }];
  return [
    { name: 'Planned', style: 'band', lines: planned },
    { name: 'Logged', style: 'line', lines: merged(run, series, ({ rate }) => rate) },
  ];
}
