// Follows the usual level of a loss, and judges a rise above it.
import type { PlannedStage } from '../../model/stage.ts';
import { formatFigure, median } from '../numbers.ts';
import { evidence } from '../parse/text.ts';
import {
  periodSteps,
  newLossWatch,
  newStreak,
  SETTLING_LINES,
  evidenceLines,
  RISE_OF_LOST_TRAINING,
  type Divergence,
  type LossWatch,
  type Rise,
  type LoggedRun,
} from './loss-watch.ts';
import { confirmsWreck, newWreck } from './wrecks.ts';

/** The usual level follows a lower loss at once, and a higher one over this many steps. */
const DRIFT_STEPS = 2000;
const RISE = 0.2;
const LINES_OF_RISE = 10;
/** An RL loss starts at 0 and grows many times over as it learns, so shares alone mean nothing. */
const LEAST_RISE = 0.1;
const LEAST_DIVERGENCE = 0.5;

interface Moment {
  step: number;
  smoothed: number;
  level: number;
  line: string;
}

/** The watch for a job that loads `fromStep`, given the one that the job before it left. */
export function resumeWatch(before: LossWatch, fromStep: number): LossWatch {
  const { rise, level, noise, quiet } = before;
  // Otherwise a job that starts inside a spike would take its loss for the usual one.
  if (!rise || fromStep < rise.since) return newLossWatch();
  const period = { periodStep: Math.min(rise.periodStep, fromStep), periodLines: 0 };
  return { ...newLossWatch(), level, noise, quiet, rise: { ...rise, ...period } };
}

/** `loss` is the newest of `watch.recent`. */
export function watchLevel(
  watch: LossWatch,
  step: number,
  loss: number,
  line: string,
  run: LoggedRun,
): Divergence | null {
  const previous = watch.recent.at(-2) ?? loss;
  const smoothed = median(watch.recent);
  const second = watch.level === null && watch.recent.length === 2;
  const wreck = second ? newWreck(watch.lossStep ?? step, previous, loss, run) : null;
  if (wreck) watch.level = previous;
  else reviewWreck(watch, loss);
  const { level, noise } = watch;
  const steps = step - (watch.lossStep ?? step);

  if (level === null) {
    settle(watch, step, loss, line);
    return null;
  }

  const limit = level + Math.max(RISE * Math.abs(level), 5 * noise, LEAST_RISE);
  if (loss > limit && !watch.rise) {
    watch.rise = {
      ...newRise(watch, { step, smoothed, level, line }, run),
      ...(wreck && { wreck }),
    };
  } else if (watch.rise && loss <= limit && smoothed <= limit) {
    watch.passed = { since: watch.rise.since, began: watch.rise.began, ended: step };
    watch.rise = null;
  }
  watch.lossStep = step;
  const slight = Math.max(0.03 * Math.abs(level), 2 * noise, LEAST_RISE / 10);
  // Even within a rise: a loss that keeps coming back down is noisier than its first lines showed.
  if (loss <= limit) watch.noise += (Math.min(Math.abs(loss - previous), 2 * slight) - noise) / 20;
  if (watch.rise) return watchRise(watch, watch.rise, { step, smoothed, level, line }, run.stage);

  if (loss <= level + slight) watch.quiet = { step, line: evidence(line) };
  watch.level = Math.min(smoothed, level + (smoothed - level) * Math.min(0.1, steps / DRIFT_STEPS));
  return null;
}

/** Drops a rise from the first loss, once that proves to be no measure of the others. */
function reviewWreck(watch: LossWatch, loss: number): void {
  const { level, recent } = watch;
  const wreck = watch.rise?.wreck;
  if (!wreck || level === null) return;
  const early = recent.length <= SETTLING_LINES;
  if (early ? confirmsWreck(wreck, level, loss) : loss >= (wreck.clearedBelow ?? -Infinity)) return;
  watch.level = null;
  watch.rise = null;
  // The level is found anew, from the latest losses.
  recent.splice(0, recent.length - SETTLING_LINES);
}

/** Takes the usual level and noise from a job's first losses. */
function settle(watch: LossWatch, step: number, loss: number, line: string): void {
  const { recent } = watch;
  // The second lowest, so that a run which blows up at once is seen, but one stray line is not.
  const [lowest = loss, low = lowest] = recent.toSorted((a, b) => a - b);
  watch.lossStep = step;
  if (loss <= lowest + RISE * Math.abs(lowest)) watch.quiet = { step, line: evidence(line) };
  if (recent.length < SETTLING_LINES) return;
  watch.level = low;
  const changes = recent.slice(1).map((next, i) => Math.abs(next - (recent[i] ?? next)));
  // The leaps of a run that is already blowing up must not become its measure of noise.
  watch.noise = Math.min(median(changes), Math.max(0.5, 0.05 * Math.abs(low)));
}

function newRise(watch: LossWatch, { step, smoothed, line }: Moment, run: LoggedRun): Rise {
  const streak = newStreak(watch, step, line, run);
  const { passed } = watch;
  // A rise that comes back sooner than the last one lasted is the same trouble.
  const relapse = passed && step - passed.ended < passed.ended - passed.began;
  const since = relapse ? Math.min(passed.since, streak.since) : streak.since;
  return { ...streak, since, periodStep: step, periodLines: 0, opening: null, high: smoothed };
}

function watchRise(
  watch: LossWatch,
  rise: Rise,
  now: Moment,
  stage: PlannedStage,
): Divergence | null {
  const { step, smoothed, level, line } = now;
  rise.lines += 1;
  rise.periodLines += 1;
  rise.leap = Math.max(rise.leap ?? 0, smoothed - (rise.smoothed ?? level));
  rise.smoothed = smoothed;
  if (rise.periodStep <= rise.began) rise.high = Math.max(rise.high, smoothed);
  if (rise.periodLines === SETTLING_LINES) rise.opening ??= smoothed;
  // What a first update wrecked is trained again from nothing, so its fall is no recovery.
  if (isSureWreck(rise) && rise.lines === LINES_OF_RISE && smoothed - level > RISE_OF_LOST_TRAINING)
    return spike(watch, rise, now);
  if (rise.periodLines < LINES_OF_RISE || step - rise.periodStep < periodSteps(stage)) return null;

  const recovering = isRecovering(rise, now);
  if (!recovering && isFar(watch, now)) return spike(watch, rise, now);

  const climbing =
    smoothed - (rise.opening ?? smoothed) > Math.max(0.02 * Math.abs(level), 1.5 * watch.noise);
  if (recovering || climbing) {
    watch.rise = { ...rise, periodStep: step, periodLines: 0, opening: smoothed, high: smoothed };
  } else {
    // It has settled a little higher, as it does on harder data.
    watch.rise = null;
    watch.level = smoothed;
    watch.quiet = { step, line: evidence(line) };
  }
  return null;
}

/** A job that ends with all its learning lost, and not on its way back, is not worth going on from. */
export function riseAtLogEnd(watch: LossWatch): Divergence | null {
  const { rise } = watch;
  const now = latest(watch, rise?.line ?? '');
  if (!rise || !now || now.smoothed - now.level <= RISE_OF_LOST_TRAINING || !isFar(watch, now))
    return null;
  const lost = isSureWreck(rise)
    ? rise.lines >= 3
    : !rise.wreck && rise.lines >= LINES_OF_RISE && !isRecovering(rise, now);
  return lost ? spike(watch, rise, now) : null;
}

export function riseAtStageEnd(watch: LossWatch, line: string): Divergence | null {
  const { rise } = watch;
  const now = latest(watch, line);
  if (!rise || !now || !isFar(watch, now)) return null;
  return rise.lines >= LINES_OF_RISE ? spike(watch, rise, now) : riseAtLogEnd(watch);
}

function latest({ lossStep, level, recent }: LossWatch, line: string): Moment | null {
  if (lossStep === null || level === null) return null;
  return { step: lossStep, smoothed: median(recent), level, line };
}

function isSureWreck({ wreck }: Rise): boolean {
  return wreck?.clearedBelow === null;
}

function isRecovering(rise: Rise, { smoothed, level }: Moment): boolean {
  return smoothed - level < 0.8 * (rise.high - level);
}

/** Whether a loss is further above the usual than a change of data moves a language model's. */
function isFar({ noise, signed, rise }: LossWatch, { smoothed, level }: Moment): boolean {
  // An RL loss climbs as its policy moves away from the reference, so only a leap or a great height counts.
  const gradual = (rise?.leap ?? 0) < (smoothed - level) / 2;
  if (signed && gradual && smoothed < Math.max(0, level) + RISE_OF_LOST_TRAINING) return false;
  const size = Math.abs(level);
  const least = Math.max(Math.min(1.5, 3 * size), LEAST_DIVERGENCE);
  return smoothed - level > Math.max(least, 0.3 * size, 5 * noise);
}

function spike(watch: LossWatch, rise: Rise, { step, smoothed, level, line }: Moment): Divergence {
  const { wreck, began } = rise;
  const when = wreck ? `${wreck.firstStep} to ${formatFigure(wreck.to)} at step ${began}` : began;
  const message =
    `The loss rose from ${formatFigure(level)} at step ${when}, ` +
    `and was still ${formatFigure(smoothed)} at step ${step}.`;
  return { kind: 'spike', step, since: rise.since, message, lines: evidenceLines(watch, line) };
}
