// What is stored between two reads of a log. It is JSON, and a few kilobytes at most.
import type { LogDigest, MetricPoint, Opening } from '../model/digest.ts';
import type { PlannedStage } from '../model/stage.ts';
import { newLossWatch, type LossWatch } from './divergence/loss-watch.ts';
import { newPlanWatch, type PlanWatch } from './mismatch.ts';
import type { DialectMemory } from './parse/dialects.ts';
import { trainedLoss, type TrainedLoss } from './resume.ts';

export interface LogState {
  digest: LogDigest;
  reader: ReaderState;
}

export interface ReadContext {
  stage: PlannedStage;
  /** The step that the job loaded; null for an external run. */
  fromStep: number | null;
  now: number;
  /** The reader is catching up, so `now` says nothing of when the lines were written. */
  late: boolean;
  /** No more bytes will come. */
  last: boolean;
}

export interface ReaderState {
  /** The start of a line that has not ended, in base64. */
  pending: string;
  dialect: DialectMemory;
  /** The latest step's figures, which several lines can add to, and whether Anneal printed them. */
  latest: { point: MetricPoint; fromAnneal: boolean } | null;
  loss: LossWatch;
  /** The watch that the job before left in a spike, until this job's first line. */
  lossBefore: LossWatch | null;
  plan: PlanWatch;
  /** The first losses since the trainer started, until there are enough to judge its resume by. */
  firstLosses: Opening[] | null;
  /** Where the loss stood before the trainer started. */
  trained: TrainedLoss | null;
  /** Since the latest progress line, the trainer has started again, passed over a step, or overflowed. */
  restarted: boolean;
  passedOver: boolean;
  overflowed: boolean;
  /** From the argument dump, for progress lines that lack them. */
  seqLength: number | null;
  batch: number | null;
  /** The latest step times that the trainer printed. */
  seconds: number[];
  timedFrom: { step: number; at: number } | null;
  /** The latest save and evaluation, so that one which several ranks print counts once. */
  savedStep: number | null;
  evaluatedStep: number | null;
  /** Of several validation sets, the one that is followed: the first to be printed. */
  validationSet: string | null;
}

/** `before` is the log of the stage's job before this one, whose loss and undecided spike are kept. */
export function newLog(before?: LogState): LogState {
  return {
    digest: {
      first: null,
      last: null,
      activeAt: null,
      longestPauseMs: 0,
      saves: 0,
      evaluations: 0,
      secondsPerStep: null,
      loss: null,
      smoothedLoss: null,
      recoveredTo: null,
      opening: null,
      validation: null,
      suspectSince: null,
      divergence: null,
      mismatch: null,
      signs: {},
      unreadable: null,
    },
    reader: {
      pending: '',
      dialect: {},
      latest: null,
      loss: newLossWatch(),
      lossBefore: before?.digest.divergence ? null : openSpike(before?.reader),
      plan: newPlanWatch(),
      firstLosses: null,
      trained: before ? trainedLoss(before) : null,
      restarted: false,
      passedOver: false,
      overflowed: false,
      seqLength: null,
      batch: null,
      seconds: [],
      timedFrom: null,
      savedStep: null,
      evaluatedStep: null,
      validationSet: null,
    },
  };
}

function openSpike(reader: ReaderState | undefined): LossWatch | null {
  // A job that logged no step hands on what it was given.
  return reader?.loss.rise ? reader.loss : (reader?.lossBefore ?? null);
}

/** The state to read from when the file has become shorter and is read from its start again. */
export function afterTruncation({ digest, reader }: LogState): LogState {
  return {
    digest,
    // The job's first line may have gone with the rest, so no later one is taken for it.
    reader: { ...reader, pending: '', plan: { ...reader.plan, begun: true, first: null } },
  };
}
