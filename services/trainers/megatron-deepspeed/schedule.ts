// A planned curve in the terms of Megatron-DeepSpeed's scheduler, and the curves that it cannot follow.
import { isEndless, type RateSchedule } from '../../model/rate.ts';
import type { Options, FieldMistake, PlannedRun } from '../trainer.ts';

/**
 * The trainer truncates fraction × samples, so a fraction that rounds low would lose a sample.
 * Where `whole` counts steps of an unknown batch, the fraction must not be low at all.
 */
function fractionOf(part: number, whole: number, countsSamples: boolean): number {
  const fraction = part / whole;
  const isLow = countsSamples
    ? fraction * whole < part
    : BigInt(fraction * 2 ** 100) * BigInt(whole) < BigInt(part) << 100n;
  return isLow ? fraction * (1 + Number.EPSILON) : fraction;
}

interface Schedule {
  style: string;
  warmup: number;
  options: Options;
}

export function scheduleOf(rate: RateSchedule, { reversedFraction, batch }: PlannedRun): Schedule {
  const { decay, warmup, end } = rate;
  if ('plateau' in decay) {
    // A hold must end before the schedule does. This one cannot be reached, so it never ends.
    const hold = decay.hold ?? end - Math.min(decay.descent, end) / 2;
    const options = {
      '--constant-lr': decay.plateau,
      '--lr-cooldown-fraction': decay.descent / end,
      '--lr-constant-fraction': hold / end,
    };
    return { style: decay.style, warmup, options };
  }
  if (decay.style !== 'cooldown') return { style: decay.style, warmup, options: {} };
  // A cosine or linear decay begins where the warm-up ends, and a resumed run is already past that.
  if (decay.shape !== 'minus-sqrt') {
    return { style: decay.shape, warmup: end - decay.length, options: {} };
  }
  const cooling = reversedFraction ? end - decay.length : decay.length;
  const options: Options = {
    '--lr_constant_plus_cooldown': true,
    '--lr_constant_plus_cooldown_frac': fractionOf(cooling, end, batch !== null),
  };
  return { style: 'constant', warmup, options };
}

/**
 * The wrapper always passes --train-iters, so a schedule can end only on a multiple of the batch.
 * After a change of batch, that is less than a step early.
 */
export function fitRate(rate: RateSchedule): RateSchedule {
  const { decay } = rate;
  const { global } = rate.clock.segments[0];
  const early = rate.end % global;
  if (early === 0) return rate;
  // Past its end, even a level curve drops to the minimum.
  if (isEndless(rate)) return { ...rate, end: rate.end - early + global };
  const fitted = decay.style === 'cooldown' ? { ...decay, length: decay.length - early } : decay;
  return { ...rate, end: rate.end - early, decay: fitted };
}

/** Whether a decay that `fitRate` has cut short still has samples to fall over. */
function hasRoom({ warmup, decay, end }: RateSchedule): boolean {
  if (decay.style === 'cooldown') return decay.length > 0;
  const isHeld = 'plateau' in decay && decay.hold !== null;
  return (isHeld ? warmup + decay.descent + (decay.hold ?? 0) : warmup) < end;
}

export function reviewRate({ rate }: PlannedRun): FieldMistake[] {
  if (rate && !hasRoom(rate)) {
    const message =
      'The inherited decay is shorter than one step of this batch. Give an `lr.decay`.';
    return [{ field: 'batch', message }];
  }
  if (rate && rate.initial !== 0) {
    const message =
      'megatron-deepspeed can warm up only from step 0. Add `weightsOnly: true`, which also ' +
      'drops the optimizer state, or set `lr.peak` with no `lr.rewarm`.';
    return [{ field: 'lr.rewarm', message }];
  }
  if (rate?.decay.style === 'cooldown' && rate.decay.shape === 'exponential') {
    const message = 'megatron-deepspeed has no exponential cooldown. Use another shape.';
    return [{ field: 'lr.shape', message }];
  }
  return [];
}
