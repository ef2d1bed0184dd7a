// Steps, samples and tokens, converted a stretch of equal batches at a time.
import { extend } from './extend.ts';
import { parseCount, parseTokens } from './quantities.ts';

export const MAX_BATCH_SIZES = 512;

/** From `step` on, each step takes `global` samples. The counts are those once `step` are done. */
export interface BatchSegment {
  step: number;
  samples: number;
  tokens: number;
  global: number;
}

export interface BatchSchedule {
  seqLength: number;
  /** In order. The first starts at the stage's first step, with what its ancestors consumed. */
  segments: [BatchSegment, ...BatchSegment[]];
}

/** The batch is `global` once `samples` have been consumed. The first threshold is 0. */
export interface Threshold {
  samples: number;
  global: number;
  /** The token count that `samples` was rounded down from, if it was given in tokens. */
  tokens?: number;
}

export type Position = Omit<BatchSegment, 'global'>;

export const ORIGIN: Position = { step: 0, samples: 0, tokens: 0 };

function segmentBy(batch: BatchSchedule, count: keyof Position, value: number): BatchSegment {
  return batch.segments.findLast((segment) => segment[count] <= value) ?? batch.segments[0];
}

/** The global batch of the step that is taken once `step` steps are done. */
export function batchAt(batch: BatchSchedule, step: number): number {
  return segmentBy(batch, 'step', step).global;
}

export function positionAt(batch: BatchSchedule, step: number): Position {
  const segment = segmentBy(batch, 'step', step);
  const samples = (step - segment.step) * segment.global;
  return {
    step,
    samples: segment.samples + samples,
    tokens: segment.tokens + samples * batch.seqLength,
  };
}

export function tokensAt(batch: BatchSchedule, step: number): number {
  return positionAt(batch, step).tokens;
}

export function samplesAt(batch: BatchSchedule, step: number): number {
  return positionAt(batch, step).samples;
}

/** The step, with a fraction, at which this many tokens have been consumed. */
export function stepAtTokens(batch: BatchSchedule, tokens: number): number {
  const segment = segmentBy(batch, 'tokens', tokens);
  return segment.step + (tokens - segment.tokens) / (segment.global * batch.seqLength);
}

/** The step, with a fraction, at which this many samples have been consumed. */
export function stepAtSamples(batch: BatchSchedule, samples: number): number {
  const segment = segmentBy(batch, 'samples', samples);
  return segment.step + (samples - segment.samples) / segment.global;
}

/** The last step that does not pass the token count. */
export function lastStepWithin(batch: BatchSchedule, tokens: number): number {
  const step = Math.floor(stepAtTokens(batch, tokens));
  return tokensAt(batch, step) > tokens ? step - 1 : step;
}

/** What a trainer does with these thresholds: it picks each step's batch by the samples so far. */
export function batchSchedule(
  seqLength: number,
  thresholds: readonly Threshold[],
  start: Position = ORIGIN,
): BatchSchedule {
  const segments: BatchSegment[] = [];
  let at = start;
  for (const [index, { global }] of thresholds.entries()) {
    const next = thresholds[index + 1];
    if (next && next.samples <= at.samples) continue;
    if (segments.at(-1)?.global !== global) segments.push(extend(at, { global }));
    if (!next) break;
    const steps = Math.ceil((next.samples - at.samples) / global);
    at = {
      step: at.step + steps,
      samples: at.samples + steps * global,
      tokens: at.tokens + steps * global * seqLength,
    };
  }
  const [first, ...rest] = segments;
  if (!first) throw new Error('A batch schedule needs a threshold.');
  return { seqLength, segments: [first, ...rest] };
}

/** Megatron's ramp: equal shares of `samples` at each size from `start` up to `global`. */
export function rampThresholds(
  ramp: { start: number; increment: number; samples: number },
  global: number,
): Threshold[] {
  const increments = (global - ramp.start) / ramp.increment;
  return Array.from({ length: increments + 1 }, (_, index) => ({
    samples: index === 0 ? 0 : Math.ceil((index * ramp.samples) / increments),
    global: ramp.start + index * ramp.increment,
  }));
}

/** Reads Megatron-LM's `0:768 250B:1536`, where each threshold is in tokens. */
export function parseThresholds(schedule: string, seqLength: number): Threshold[] {
  // A comma parts two entries only if another threshold follows it, so `1,536` stays whole.
  const entries = schedule.trim().split(/,?\s+|,(?=[^\s:,]*:)/, MAX_BATCH_SIZES + 1);
  if (entries.length > MAX_BATCH_SIZES) throw new Error(`At most ${MAX_BATCH_SIZES} sizes.`);
  const thresholds: Threshold[] = [];
  for (const entry of entries) {
    const [from, size, ...rest] = entry.split(':');
    if (!from || !size || rest.length > 0) {
      throw new Error('Write TOKENS:BATCH pairs, such as "0:768 250B:1536".');
    }
    const tokens = parseTokens(from);
    const next = { tokens, samples: Math.floor(tokens / seqLength), global: parseCount(size) };
    const last = thresholds.at(-1);
    if (!last && tokens > 0) throw new Error('The first threshold must be 0.');
    if (last && next.samples <= last.samples) throw new Error('The thresholds must rise.');
    // Megatron-LM asserts this in the middle of the run.
    if (last && next.global < last.global) throw new Error('The batch cannot shrink.');
    thresholds.push(next);
  }
  return thresholds;
}
