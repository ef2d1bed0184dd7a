// What a dialect makes of its trainer's flags, and what the training loop needs.
import type { Layout } from './checkpoint.ts';
import type { StepResult } from './model.ts';
import type { Schedule, SchedulePolicy } from './rate.ts';
import type { Pool } from './samples.ts';
import type { Mix } from './text.ts';

export interface StepReport extends StepResult {
  step: number;
  lastStep: number;
  samples: number;
  tokens: number;
  batch: number;
  seqLength: number;
  rate: number;
  elapsedMs: number;
  isSkipped: boolean;
}

/** A trainer's log lines. */
export interface Voice {
  noCheckpoint(dir: string): string;
  loaded(dir: string, step: number): string;
  progress(report: StepReport): string;
  validation(step: number, loss: number): string;
  saving(dir: string, step: number): string;
  saved(dir: string, step: number): string;
}

export interface Load {
  dir: string;
  /** A step folder to take in place of the latest. */
  folder?: string;
  /** `weights` also starts again at step 0. `no-optimizer` keeps the step. */
  take: 'all' | 'no-optimizer' | 'weights';
  policy: SchedulePolicy;
  /** Exits with 0, rather than start from random weights. */
  required: boolean;
}

export interface Run {
  layout: Layout;
  voice: Voice;
  seed: number;
  mix: Mix;
  /** The pool of a job that begins at this step. */
  poolAt: (step: number) => Pool;
  seqLength: number;
  batchAt: (samples: number, step: number) => number;
  lastStep: number;
  /** Training also ends once this many tokens are consumed. */
  lastToken: number;
  schedule: Schedule;
  scheduleCounts: 'samples' | 'steps';
  /** Under another than its checkpoint's, Megatron-DeepSpeed skips every update and logs on. */
  optimizerName?: string;
  load: Load | null;
  saveDir: string | null;
  /** Each of these is off at 0. */
  saveEvery: number;
  logEvery: number;
  evalEvery: number;
  exitEvery: number;
  exitAfterMinutes: number;
  keepLast: number;
  /** A new checkpoint replaces the one before, unless that one's step is a multiple of this. */
  retainEvery: number;
  /** Saves and exits on TERM. */
  handlesTerm: boolean;
  savesLastStepAgain: boolean;
  /** A learning-rate range test, in place of training. */
  rangeTest: { steps: number; file: string } | null;
}

export const RUN_DEFAULTS = {
  seed: 1234,
  lastToken: Infinity,
  exitEvery: 0,
  exitAfterMinutes: 0,
  keepLast: 0,
  retainEvery: 0,
  handlesTerm: false,
  savesLastStepAgain: false,
  rangeTest: null,
  scheduleCounts: 'samples',
} satisfies Partial<Run>;
