// The three ways that a stage comes by a curve: a new one, its parent's, or a cooldown.
import type { Settings } from '../../definition/settings.ts';
import { type BatchSchedule, samplesAt, stepAtSamples } from '../../model/batch.ts';
import { formatRate } from '../../model/format.ts';
import { isPercent, MAX_STEP, parseAmount, parseShare } from '../../model/quantities.ts';
import { type Decay, type InfiniteDecay, isEndless, type RateSchedule } from '../../model/rate.ts';
import { fail, type Scope } from '../scope.ts';
import { type StageStart, stepAfter, stepAt } from '../span.ts';

export type RateSettings = NonNullable<Settings['lr']>;

export interface CurveContext extends StageStart {
  scope: Scope;
  lr: RateSettings;
  /** Null for an external run with no `until`. */
  endStep: number | null;
  clock: BatchSchedule;
  /** `lr.peak`, which percentages are of. The curve's own peak may be lower. */
  nominal: number;
}

function rateOf({ nominal }: CurveContext, written: string | number): number {
  // Twelve figures, so that 10% of 2e-4 reaches the trainer as 2e-5.
  return isPercent(written)
    ? Number((parseShare(written) * nominal).toPrecision(12))
    : parseShare(written);
}

function minOf(context: CurveContext, peak: number): number {
  const min = rateOf(context, context.lr.min ?? 0);
  if (min > peak) {
    const message = `The minimum, ${formatRate(min)}, is above the rate that the stage falls from, ${formatRate(peak)}.`;
    fail(context.scope, 'lr.min', message);
  }
  return min;
}

/** The samples in an amount that is measured from the stage's start. */
function samplesIn(
  context: CurveContext,
  field: string,
  written: string | number,
  end: number,
): number {
  const { scope, clock, startStep } = context;
  const start = samplesAt(clock, startStep);
  const { unit, value } = parseAmount(written);
  if (unit !== 'share') {
    return samplesAt(clock, stepAfter(scope, field, written, { ...context, whole: 0 })) - start;
  }
  if (context.endStep === null && context.lr.until === undefined) {
    fail(scope, field, 'A percentage needs `until`. Give this in steps.');
  }
  const samples = value * (end - start);
  // The trainers take a fraction as it comes, but 7% of 100 should not be 7.000000000000001.
  return Math.abs(samples - Math.round(samples)) < 1e-6 ? Math.round(samples) : samples;
}

/** Trainers insist that a schedule outlasts its warm-up, even when the stage stops inside it. */
function levelEnd({ clock, endStep }: CurveContext, warmup: number): number {
  const afterWarmup = Math.floor(stepAtSamples(clock, warmup)) + 1;
  return samplesAt(clock, Math.max(endStep ?? MAX_STEP, afterWarmup));
}

function infiniteDecay(
  context: CurveContext,
  style: InfiniteDecay['style'],
  curve: Omit<RateSchedule, 'decay'>,
): InfiniteDecay {
  const { scope, lr } = context;
  if (lr.plateau === undefined || lr.descent === undefined) {
    fail(scope, 'lr.decay', `${style} needs \`lr.plateau\` and \`lr.descent\`.`);
  }
  const plateau = rateOf(context, lr.plateau);
  if (plateau <= curve.min || plateau > curve.peak) {
    fail(scope, 'lr.plateau', 'The plateau must be above the minimum, and at most the peak.');
  }
  const descent = samplesIn(context, 'lr.descent', lr.descent, curve.end);
  if (lr.hold === undefined) return { style, plateau, descent, hold: null };
  const hold = samplesIn(context, 'lr.hold', lr.hold, curve.end);
  if (curve.warmup + descent + hold >= curve.end) {
    fail(scope, 'lr.hold', 'The warm-up, descent and hold leave no steps for the last fall.');
  }
  if (curve.min === 0)
    fail(scope, 'lr.min', 'The last fall is exponential, so it cannot end at 0.');
  return { style, plateau, descent, hold };
}

/** With `from`, the stage is a branch that finds the rate at `from.rate`. */
export function newCurve(
  context: CurveContext,
  peak: number,
  from: { rate: number } | null,
): RateSchedule {
  const { scope, lr, clock, startStep } = context;
  const style = lr.decay ?? 'constant';
  const until = from ? scope.own.lr?.until : lr.until;
  const endStep = until === undefined ? context.endStep : stepAt(scope, 'lr.until', until, context);
  const start = samplesAt(clock, startStep);
  const end = samplesAt(clock, endStep ?? MAX_STEP);

  const rising = from || (scope.group.from && lr.rewarm !== undefined) ? 'rewarm' : 'warmup';
  const rise = samplesIn(context, `lr.${rising}`, lr[rising] ?? 0, end);
  // A decay begins where the warm-up ends. On a branch that is its first step, or its re-warming's end.
  const warmup = style === 'constant' && rise === 0 ? 0 : start + rise;
  let initial = 0;
  if (from && rise > 0) {
    if (from.rate >= peak) {
      const message = `The source is at ${formatRate(from.rate)}, so there is nothing to re-warm up to ${formatRate(peak)}.`;
      fail(scope, 'lr.rewarm', message);
    }
    // The line through the source's rate and the peak, drawn back to sample 0. It may be negative.
    initial = (from.rate * warmup - peak * start) / rise;
  }

  if (style === 'constant') {
    // A constant rate never falls, so a minimum that is meant for its cooldowns cannot be wrong here.
    const min = Math.min(rateOf(context, lr.min ?? 0), peak);
    return { peak, min, initial, warmup, decay: { style }, end: levelEnd(context, warmup), clock };
  }
  if (endStep === null && style !== 'inverse-square-root' && !style.startsWith('infinite')) {
    fail(scope, 'lr.decay', `A ${style} decay needs \`until\` or \`lr.until\`, where it ends.`);
  }
  if (warmup >= end) fail(scope, `lr.${rising}`, 'The warm-up leaves no steps for the decay.');
  if (style === 'inverse-square-root' && warmup === 0) {
    fail(scope, 'lr.decay', 'An inverse square root is scaled by its `warmup`, so give one.');
  }
  const curve = { peak, min: minOf(context, peak), initial, warmup, end, clock };
  const isInfinite = style === 'infinite-cosine' || style === 'infinite-inv-square-root';
  return { ...curve, decay: isInfinite ? infiniteDecay(context, style, curve) : { style } };
}

export function cooldownCurve(context: CurveContext, peak: number): RateSchedule {
  const { scope, lr, clock, startStep, endStep } = context;
  if (peak === 0) fail(scope, 'from', 'The source is at a rate of 0, so there is nothing to cool.');
  const start = samplesAt(clock, startStep);
  const end = samplesAt(clock, endStep ?? startStep);
  // The stock trainer reads S/T as the share that is spent cooling, and the curve shows that.
  const length = lr.fraction === 'S/T' ? start : end - start;
  const decay: Decay = { style: 'cooldown', shape: lr.shape ?? 'minus-sqrt', length };
  return { peak, min: minOf(context, peak), initial: 0, warmup: 0, decay, end, clock };
}

/** The parent's curve on this stage's clock, with its rates multiplied by `factor`. */
export function followedCurve(
  context: CurveContext,
  parent: RateSchedule,
  factor: number,
): RateSchedule {
  const { clock, startStep } = context;
  const start = samplesAt(clock, startStep);
  // This is 1, unless only one of the two stages counts samples.
  const pace = start / samplesAt(parent.clock, startStep);
  const warmup = parent.warmup * pace;
  const [peak, min, initial] = [parent.peak * factor, parent.min * factor, parent.initial * factor];
  const level = { initial: 0, warmup: 0, decay: { style: 'constant' } as const, clock };
  const end = isEndless(parent) ? levelEnd(context, warmup) : Math.round(parent.end * pace);
  if (start >= end) return { ...level, peak: min, min, end: levelEnd(context, 0) };
  let { decay } = parent;
  if (decay.style === 'constant' && start >= warmup) return { ...level, peak, min, end };
  if (decay.style === 'cooldown') decay = { ...decay, length: Math.round(decay.length * pace) };
  if ('plateau' in decay) {
    const hold = decay.hold && decay.hold * pace;
    decay = { ...decay, plateau: decay.plateau * factor, descent: decay.descent * pace, hold };
  }
  return { peak, min, initial: start >= warmup ? 0 : initial, warmup, decay, end, clock };
}
