// What is remembered of a run's losses, and what the rules that judge them have in common.
import type { LogDigest } from '../../model/digest.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { evidence } from '../parse/text.ts';

export type Divergence = NonNullable<LogDigest['divergence']>;

export interface LoggedRun {
  stage: PlannedStage;
  fromStep: number | null;
}

/** The losses in the median, and how many it takes before that can be relied on. */
export const SMOOTHING_LINES = 9;
export const SETTLING_LINES = 5;
/** No change of data moves a language model's loss this far. Only a loss of what it learned does. */
export const RISE_OF_LOST_TRAINING = 5;
/** Random weights give a token the logarithm of the vocabulary's size, or a little more. */
export const UNTRAINED_LOSS = { least: 10, most: 13 };

export interface LossWatch {
  /** The latest step judged. */
  step: number | null;
  recent: number[];
  /** The usual loss, and the usual change from one line to the next. */
  level: number | null;
  noise: number;
  /** The usual distance from the least of the recent losses to the greatest, and over how many lines. */
  spread: { mean: number; lines: number };
  /** The loss began at about 0 or has been below it, as in RL. It is then no cross-entropy. */
  signed: boolean;
  /** The latest step with any loss, and the latest line with a usual one. */
  lossStep: number | null;
  quiet: { step: number; line: string } | null;
  rise: Rise | null;
  /** The latest rise that has passed. */
  passed: { since: number; began: number; ended: number } | null;
  swing: Swing | null;
  gap: Gap | null;
  zeros: Zeros | null;
  /** Lines in a row that have a loss, but no finite gradient norm. */
  overflow: Streak | null;
}

/** Lines that look wrong, from step `began`. `since` is the first step that they put in doubt. */
export interface Streak {
  since: number;
  began: number;
  line: string;
  lines: number;
}

/** A loss well above the usual. It is looked at once a period until it ends or is judged. */
export interface Rise extends Streak {
  periodStep: number;
  periodLines: number;
  /** The smoothed loss as the period began, and what it must fall from to count as recovering. */
  opening: number | null;
  high: number;
  /** The smoothed loss at the latest line, and the most that it has gained from one line to the next. */
  smoothed?: number;
  leap?: number;
  wreck?: Wreck;
}

/** A rise that began with a job's first update. */
export interface Wreck {
  firstStep: number;
  /** The job's second loss. */
  to: number;
  /** Set if the first loss may be at fault, and not the update. A fall below this shows that it was. */
  clearedBelow: number | null;
}

/** A loss that keeps leaping to many times its low. */
export interface Swing extends Streak {
  /** Wild lines add to it and others take from it. The swinging is over at 0. */
  weight: number;
  leaps: number;
  /** Whether the loss is on its way up, and its furthest point on that way. */
  up: boolean;
  turn: number;
  low: number;
  high: number;
}

/** Lines in a row whose loss is 0, true or not. */
export interface Zeros extends Streak {
  /** The latest finite gradient norm, and how often it has changed. */
  norm: number | null;
  changes: number;
}

/** Lines in a row that have no loss, or a 0 in its place. */
export interface Gap extends Streak {
  /** Those of them that a lower loss scale would not mend, and whether the last changed weights. */
  badLines: number;
  applied: boolean;
  zeros?: boolean;
  /** The first step that was skipped, the highest loss scale, and whether any line showed overflow. */
  skippedFrom?: number;
  lossScale?: number;
  overflowed?: boolean;
}

export function newLossWatch(): LossWatch {
  return {
    step: null,
    recent: [],
    level: null,
    noise: 0,
    spread: { mean: 0, lines: 0 },
    signed: false,
    lossStep: null,
    quiet: null,
    rise: null,
    passed: null,
    swing: null,
    gap: null,
    zeros: null,
    overflow: null,
  };
}

/** Megatron and torchtitan print the mean loss of a token. Another trainer's may be on any scale. */
export function printsTokenMean({ training }: PlannedStage): boolean {
  return training?.log.kind === 'megatron' || training?.log.kind === 'torchtitan';
}

export function looksUntrained(loss: number): boolean {
  return loss > UNTRAINED_LOSS.least && loss < UNTRAINED_LOSS.most;
}

/** How many steps a spike must last: a tenth of the stage, within bounds. */
export function periodSteps(stage: PlannedStage): number {
  const length = (stage.endStep ?? Infinity) - stage.startStep;
  return Math.min(200, Math.max(30, Math.ceil(length / 10)));
}

export function suspectSince({ swing, rise, gap }: LossWatch): number | null {
  // One leap is a rise like any other, and is cleared as soon.
  return (swing && swing.leaps > 1 ? swing.since : null) ?? rise?.since ?? gap?.since ?? null;
}

// A step's loss is measured before its update. So a good line vouches only for earlier weights,
// and the checkpoint of its own step is the first that may be bad.
export function firstSuspectStep(
  watch: LossWatch,
  step: number,
  { stage, fromStep }: LoggedRun,
): number {
  const open = suspectSince(watch) ?? watch.overflow?.since;
  if (open !== undefined) return open;
  const lastLoss = watch.lossStep ?? Math.min(step, fromStep ?? step - 1);
  // A loss that crept up first is suspect too, but one that has long been a little high is not.
  const crept = Math.max(watch.quiet?.step ?? lastLoss, lastLoss - 2 * periodSteps(stage));
  return Math.max(crept, stage.startStep + 1);
}

export function newStreak(watch: LossWatch, step: number, line: string, run: LoggedRun): Streak {
  return { since: firstSuspectStep(watch, step, run), began: step, line: evidence(line), lines: 0 };
}

/** The lines that show a finding: the last usual one, the first that was not, and the latest. */
export function evidenceLines(
  { quiet, swing, rise, gap, overflow }: LossWatch,
  latest: string,
): string[] {
  const lines = [quiet, swing, rise, overflow, gap].map((each) => each?.line);
  return [...new Set([...lines, evidence(latest)].filter((line) => line !== undefined))];
}
