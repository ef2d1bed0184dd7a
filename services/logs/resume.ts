// Judges by its opening loss whether a job goes on from the weights that it was meant to.
import type { Finding, Opening } from '../model/digest.ts';
import type { PlannedStage } from '../model/stage.ts';
import {
  periodSteps,
  looksUntrained,
  printsTokenMean,
  RISE_OF_LOST_TRAINING,
  UNTRAINED_LOSS,
  SMOOTHING_LINES,
  type LoggedRun,
} from './divergence/loss-watch.ts';
import type { LogState } from './log-state.ts';
import { formatFigure, median } from './numbers.ts';
import { evidence } from './parse/text.ts';

const OPENING_LINES = 3;
const AGREEING = 0.9;
/** A loss still speaks for a step that is two thirds of its own: no run learns so much so late. */
const REACH = 1.5;
/** Any run is far below the loss of random weights by this step. */
const TRAINED_STEP = 5000;

export interface TrainedLoss {
  step: number;
  loss: number;
  /** The last step of its latest rise. A job that starts before that may well open high. */
  roseUntil: number;
  signed?: boolean;
}

/** A log that went wrong, or showed no loss, hands on what it was given. */
export function trainedLoss({ digest, reader }: LogState): TrainedLoss | null {
  const { lossStep, recent, rise, passed, signed } = reader.loss;
  if (lossStep === null || digest.divergence || digest.mismatch) return reader.trained ?? null;
  const roseUntil = rise ? lossStep : (passed?.ended ?? -1);
  return { step: lossStep, loss: median(recent), roseUntil, signed };
}

/** Takes the newest loss. True once, when that settles `digest.opening`. */
export function noteOpening({ digest, reader }: LogState, line: string): boolean {
  const { firstLosses, loss: watch } = reader;
  const [step, loss] = [watch.lossStep, watch.recent.at(-1)];
  if (!firstLosses || firstLosses.length === OPENING_LINES) return false;
  if (step === null || loss === undefined) return false;
  firstLosses.push({ step, loss, line: firstLosses.length === 0 ? evidence(line) : '' });
  const [first] = firstLosses;
  if (!first || firstLosses.length < OPENING_LINES) return false;
  // One stray line is no opening. And if the first is sound, so were the weights that were loaded.
  const usual = median(firstLosses.map((each) => each.loss));
  digest.opening = { ...first, loss: usual < AGREEING * first.loss ? usual : first.loss };
  return true;
}

/** `where` says whose the `expected` loss is, and stands before it in a sentence. */
export function wrongResume(
  stage: PlannedStage,
  opening: Opening,
  expected: number,
  where: string,
): Finding | null {
  if (!hasUnlearned(opening.loss, expected)) return null;
  return finding(stage, opening, `${where} ${formatFigure(expected)}`);
}

/** Judges the opening by the best that this log, and the one before it, can say. */
export function judgeResume(state: LogState, run: LoggedRun, line: string): Finding | null {
  const { opening, validation } = state.digest;
  const { trained } = state.reader;
  const { stage } = run;
  if (!opening) return null;
  const reach = REACH * opening.step;
  if (trained && trained.step <= reach) {
    if (trained.roseUntil >= opening.step) return null;
    return wrongResume(stage, opening, trained.loss, `step ${trained.step} had`);
  }
  if (!wasResumed(state, run)) return null;

  const ofAToken = printsTokenMean(stage);
  if (validation && validation.step <= reach) {
    const comparable = ofAToken || looksUntrained(opening.loss);
    if (!comparable && isOnAnotherScale(state, validation, stage)) return null;
    const where = `validation at step ${validation.step} gives`;
    const found = wrongResume(stage, opening, validation.loss, where);
    return found && { ...found, lines: [...new Set([opening.line, evidence(line)])] };
  }
  const untrained = ofAToken && opening.step > TRAINED_STEP && opening.loss > UNTRAINED_LOSS.least;
  return untrained ? finding(stage, opening, 'only an untrained model has so high a loss') : null;
}

function hasUnlearned(loss: number, expected: number): boolean {
  return loss - expected > Math.max(RISE_OF_LOST_TRAINING, expected);
}

function wasResumed({ reader }: LogState, { stage, fromStep }: LoggedRun): boolean {
  if (fromStep !== null) return fromStep > 0 || stage.source !== null;
  // A run from nothing prints its first line after one log interval.
  const [first, second] = reader.firstLosses ?? [];
  return first !== undefined && second !== undefined && first.step > 2 * (second.step - first.step);
}

/** The same weights cannot give two losses so far apart, unless one is a sum where one is a mean. */
function isOnAnotherScale(
  { reader }: LogState,
  validation: { step: number; loss: number },
  stage: PlannedStage,
): boolean {
  const { recent, lossStep } = reader.loss;
  const together = Math.abs(validation.step - (lossStep ?? 0)) <= periodSteps(stage);
  const apart = median(recent) > 2 * validation.loss;
  return together && apart && recent.length === SMOOTHING_LINES;
}

function finding(stage: PlannedStage, opening: Opening, contrast: string): Finding | null {
  // Such a stage expects its loss to jump, and has a guard of its own for that.
  if (stage.policy.recover || stage.training?.rangeTestFile) return null;
  const message =
    `The loss opens at ${formatFigure(opening.loss)} at step ${opening.step}, but ${contrast}. ` +
    'The run did not resume with the weights, model or tokenizer that it had been trained with.';
  return { kind: 'wrong_resume', step: opening.step, message, lines: [opening.line] };
}
