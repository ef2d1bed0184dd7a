// The learning-rate curves of the Megatron family. Like the trainers, they count samples.
import { type BatchSchedule, samplesAt, stepAtSamples } from './batch.ts';

export const COOLDOWN_SHAPES = ['minus-sqrt', 'linear', 'cosine', 'exponential'] as const;
export type CooldownShape = (typeof COOLDOWN_SHAPES)[number];

export const DECAY_STYLES = [
  'constant',
  'cosine',
  'linear',
  'inverse-square-root',
  'infinite-cosine',
  'infinite-inv-square-root',
] as const;

/** Down to `plateau` over `descent`, level for `hold` (null is for ever), then down to `min`. */
export interface InfiniteDecay {
  style: 'infinite-cosine' | 'infinite-inv-square-root';
  plateau: number;
  descent: number;
  hold: number | null;
}

export type Decay =
  | { style: 'constant' | 'cosine' | 'linear' | 'inverse-square-root' }
  /** Level at the peak, then down over the last `length` samples. */
  | { style: 'cooldown'; shape: CooldownShape; length: number }
  | InfiniteDecay;

export interface RateSchedule {
  peak: number;
  min: number;
  /** The warm-up is a line from `initial`, at sample 0, to the peak at sample `warmup`. */
  initial: number;
  warmup: number;
  decay: Decay;
  /** The sample at which the decay ends. */
  end: number;
  /** Turns steps into samples. Where the batch is not known, a step counts as one sample. */
  clock: BatchSchedule;
}

/** The share of the fall that is left once the share `x` of its length is done. */
const LEFT: Record<CooldownShape, (x: number) => number> = {
  'minus-sqrt': (x) => 1 - Math.sqrt(x),
  linear: (x) => 1 - x,
  cosine: (x) => (1 + Math.cos(Math.PI * x)) / 2,
  exponential: (x) => 2 ** (1 - x) - 1,
};

/** Megatron-DeepSpeed has a `--timescale` flag, but never hands it to its scheduler. */
const TIMESCALE = 10;

function infiniteRate(rate: RateSchedule, decay: InfiniteDecay, samples: number): number {
  const { plateau, descent, hold } = decay;
  const x = (samples - rate.warmup) / descent;
  if (x <= 1) {
    const fallen = (share: number): number => 1 - 1 / Math.sqrt(1 + TIMESCALE * share);
    const left = decay.style === 'infinite-cosine' ? LEFT.cosine(x) : 1 - fallen(x) / fallen(1);
    return plateau + (rate.peak - plateau) * left;
  }
  const holdEnd = rate.warmup + descent + (hold ?? Infinity);
  if (samples <= holdEnd) return plateau;
  return plateau * (rate.min / plateau) ** ((samples - holdEnd) / (rate.end - holdEnd));
}

/** The rate once `step` steps are done, which is what the trainer logs for that step. */
export function rateAt(rate: RateSchedule, step: number): number {
  const { peak, min, initial, warmup, decay, end } = rate;
  const samples = samplesAt(rate.clock, step);
  const falling = (shape: CooldownShape, start: number): number =>
    samples <= start ? peak : min + (peak - min) * LEFT[shape]((samples - start) / (end - start));

  if (warmup > 0 && samples === warmup) return peak;
  if (samples < warmup) {
    return Math.max(0, initial + ((peak - initial) * samples) / warmup);
  }
  if (decay.style === 'constant') return peak;
  if (samples > end) return min;
  switch (decay.style) {
    case 'cosine':
    case 'linear':
      return falling(decay.style, warmup);
    case 'cooldown':
      return falling(decay.shape, end - decay.length);
    case 'inverse-square-root':
      return Math.max(min, peak * Math.sqrt(Math.max(warmup, 1) / Math.max(samples, 1)));
    case 'infinite-cosine':
    case 'infinite-inv-square-root':
      return Math.max(min, infiniteRate(rate, decay, samples));
  }
}

/** Whether a run can go on along this curve for any number of steps. */
export function isEndless({ decay }: RateSchedule): boolean {
  if ('plateau' in decay) return decay.hold === null;
  return decay.style === 'constant' || decay.style === 'inverse-square-root';
}

/** The whole steps on either side of each place where the curve changes form or pace. */
export function cornerSteps(rate: RateSchedule): number[] {
  const { warmup, decay, end } = rate;
  const corners = [warmup, end];
  if (decay.style === 'cooldown') corners.push(end - decay.length);
  if (decay.style === 'inverse-square-root' && rate.min > 0) {
    corners.push(warmup * (rate.peak / rate.min) ** 2);
  }
  if ('plateau' in decay) {
    corners.push(warmup + decay.descent, warmup + decay.descent + (decay.hold ?? 0));
  }
  return corners
    .map((samples) => stepAtSamples(rate.clock, samples))
    .flatMap((step) => [Math.floor(step), Math.ceil(step)])
    .concat(rate.clock.segments.map((segment) => segment.step));
}
