// What one line of a log says, whichever trainer wrote it.
import { MAX_STEP } from '../../model/quantities.ts';

export type Reading =
  | Progress
  /** `step` is null when the line names none; `set` names one of several validation sets. */
  | { kind: 'validation'; step: number | null; loss: number; set: string }
  /** An evaluation that gives no validation loss, such as the test set's. */
  | { kind: 'tested' }
  /** An evaluation or a save is under way. */
  | { kind: 'busy' }
  /** `step` is null when the line names none. */
  | { kind: 'saved'; step: number | null }
  /** `step` is null when the trainer found no checkpoint and starts from random weights. */
  | { kind: 'loaded'; step: number | null }
  /** The global batch and sequence length, as the trainer states them before it begins. */
  | { kind: 'sizes'; batch: number | null; seqLength: number | null }
  /** The user told the trainer to pass over the next step's data. */
  | { kind: 'passed_over' }
  /** DeepSpeed skipped a step because its gradients overflowed. */
  | { kind: 'overflow' }
  /** The trainer stopped itself on a NaN or infinity. `step` is null when the line names none. */
  | { kind: 'fatal'; of: 'loss' | 'gradient'; step: number | null };

/** Null is "not on the line". A figure that is printed as NaN or infinite stays so. */
export interface Progress {
  kind: 'progress';
  step: number;
  /** The log does not show the step, so it was counted or estimated. */
  stepGuessed?: boolean;
  /** Anneal's own Python printed it, so it wins over the trainer's line for the same step. */
  fromAnneal?: boolean;
  /** It adds figures, from a line of their own, to those already read for its step. */
  adds?: boolean;
  /** The text that gave the figures, if that is not the line just read. */
  line?: string;
  loss: number | null;
  /** The line has no loss at all, though the trainer prints any that is a number. */
  lossOmitted: boolean;
  /** The line is whole, and of a kind that prints every loss that is a number. */
  listsLosses: boolean;
  rate: number | null;
  tokens: number | null;
  /** How far rounding can have moved `rate` and `tokens`. */
  rateSlack: number;
  tokensSlack: number;
  batch: number | null;
  seqLength: number | null;
  gradNorm: number | null;
  secondsPerStep: number | null;
  samplesPerSecond: number | null;
  tokensPerSecond: number | null;
  /** The steps since the line before that changed no weights, and those of them with a NaN loss. */
  skipped: number;
  skippedForNan: number;
  /** A line before it said that the gradients overflowed. */
  overflowed?: boolean;
  /** Above 1 in a run that scales its loss, as fp16 does, and so skips a step now and then. */
  lossScale: number;
}

export function isStep(value: number | null): value is number {
  return value !== null && Number.isInteger(value) && value >= 0 && value <= MAX_STEP;
}

export function finite(value: number | null): number | null {
  return value !== null && Number.isFinite(value) ? value : null;
}

/** Whether a figure was printed, as NaN or infinity. */
export function isNotFinite(value: number | null): boolean {
  return value !== null && !Number.isFinite(value);
}

/** A number as Python, C or JavaScript prints it; null for any other text. */
export function parseLoggedNumber(text: string | undefined): number | null {
  if (text === undefined) return null;
  const value = Number(text);
  if (value === 0 && text.trim() === '') return null;
  if (!Number.isNaN(value)) return value;
  if (/^\s*[+-]?nan\s*$/i.test(text)) return NaN;
  return /^\s*[+-]?inf(?:inity)?\s*$/i.test(text) ? Infinity : null;
}

const FIGURE = /^[+-]?(?:\d+\.?(\d*)|\.(\d+))(?:e([+-]?\d+))?$/i;
const SUFFIXES: Record<string, number> = { k: 1e3, K: 1e3, M: 1e6, B: 1e9, G: 1e9, T: 1e12 };

/** Reads `1,024` and `1.5B` too. The slack is half a unit of the last digit. */
export function readFigure(printed = ''): { value: number | null; slack: number } {
  const text = printed.trim().replace(/[,_](?=\d{3})|[,;]$/g, '');
  const scale = SUFFIXES[text.slice(-1)] ?? 1;
  const digits = scale === 1 ? text : text.slice(0, -1);
  const value = parseLoggedNumber(digits);
  const parts = FIGURE.exec(digits);
  if (value === null || !parts) return { value, slack: 0 };
  const decimals = (parts[1] ?? parts[2] ?? '').length;
  return { value: value * scale, slack: 0.5 * scale * 10 ** (Number(parts[3] ?? 0) - decimals) };
}

export function progressAt(step: number): Progress {
  return {
    kind: 'progress',
    step,
    loss: null,
    lossOmitted: false,
    listsLosses: false,
    rate: null,
    tokens: null,
    rateSlack: 0,
    tokensSlack: 0,
    batch: null,
    seqLength: null,
    gradNorm: null,
    secondsPerStep: null,
    samplesPerSecond: null,
    tokensPerSecond: null,
    skipped: 0,
    skippedForNan: 0,
    lossScale: 1,
  };
}
