// A campaign as `decide` sees it. It returns the same shape, with its decisions filled in.
import type { LogDigest } from '../model/digest.ts';
import type { FileOperation, FileOperationResult, JobFacts, StopRequest } from '../model/facts.ts';
import type { Outcomes, PlannedStage } from '../model/stage.ts';
import type {
  CampaignState,
  ClusterState,
  EndReason,
  JobState,
  StageState,
} from '../model/states.ts';

export interface Snapshot {
  name: string;
  budgetNodeHours: number | null;
  cluster: ClusterSnapshot;
  /** Set when the outcomes that `decide` last chose could not be planned. */
  planError: string | null;
  status: CampaignStatus;
  /** In the order of the plan. */
  stages: StageSnapshot[];
}

export interface ClusterSnapshot {
  name: string;
  state: ClusterState;
  /** The last time up to which everything on the cluster had been read. */
  watchedAt: number | null;
  watchIntervalMs: number;
  pollIntervalMs: number;
}

export interface CampaignStatus {
  state: CampaignState;
  reason: string;
  wish: 'run' | 'pause' | 'cancel';
  outcomes: Outcomes;
  budgetWarned: number | null;
  endedAt: number | null;
}

export interface StageSnapshot {
  spec: PlannedStage;
  launchHash: string;
  /** Used by the jobs that have ended. */
  spentNodeHours: number;
  /** The parent's loss at the source step, while a job's opening or a recovery is judged by it. */
  sourceLoss: number | null;
  /** Its validation loss at its last step, while a stage is yet to choose among it and others. */
  finalValidation: number | null;
  watchError: string | null;
  /** An external run's log. */
  log: LogSnapshot | null;
  status: StageStatus;
  /** Those that have not ended, oldest first. */
  jobs: JobSnapshot[];
}

export interface StageStatus {
  state: StageState;
  reason: string;
  step: number | null;
  tokens: number | null;
  loss: number | null;
  validationLoss: number | null;
  secondsPerStep: number | null;
  startedAt: number | null;
  endedAt: number | null;
  savedStep: number | null;
  savedAt: number | null;
  timeline: number;
  pinnedBytes: number | null;
  pinnedOwnBytes: number | null;
  sourceAbandoned: boolean;
  watched: boolean;
  operation: FileOperation | null;
  operationResult: FileOperationResult | null;
  memory: StageMemory;
}

export interface StageMemory {
  /** Jobs in a row that ended with no new checkpoint, and when the next may be submitted. */
  failures?: number;
  notBefore?: number;
  /** Keeps the stage from running until a person retries it. */
  halt?: Halt;
  /** The key of the last `prepare` that was done, and the name of what `source/` holds. */
  prepared?: string;
  pinned?: string;
  /** The step that each rollback has gone back to. */
  wentBackTo?: number[];
  /** A person has said to use the source although it is in doubt. */
  trustSource?: boolean;
  /** A stage with no checkpoints has had a job exit with 0. */
  exited?: boolean;
  rollback?: Rollback;
  /** Rollbacks by a guard since the run last got past `step`. */
  divergences?: { count: number; step: number };
  /** No branch starts from a checkpoint at or after this step. */
  untrustedFrom?: number;
  /** The run has since been started again, so checkpoints after this one are sound. */
  untrustedTo?: number;
  /** Where a rise in loss began that its log has not yet decided. It outlasts a job. */
  suspectSince?: number;
  recovery?: { best: number | null; passed: boolean };
  release?: 'wanted' | 'done' | 'failed';
  /** The scheduler dropped a successor, so none is queued until another job ends. */
  successorDropped?: boolean;
  /** What earlier logs showed. Its presence means that a progress line was recognised. */
  pace?: Pace;
  /** The guards that have already spoken of an external run's log. */
  alerts?: string[];
  operationSerial?: number;
}

export interface Halt {
  state: 'blocked' | 'failed' | 'cancelled';
  reason: string;
  /** `guard` stands even if the last checkpoint exists. `doubt` is lifted by trusting the source. */
  by?: 'campaign' | 'stage' | 'guard' | 'doubt';
  /** Goes into the event. */
  details?: Record<string, unknown>;
}

export interface Rollback {
  step: number;
  cause: 'divergence' | 'plan' | 'fallback' | 'person';
}

export interface Pace {
  longestPauseMs: number;
  saves: number;
  evaluations: number;
  /** How long its jobs were seen to train. */
  trainedMs: number;
}

export interface LogSnapshot {
  digest: LogDigest;
  /** The file holds more than has been read. */
  behind: boolean;
  error: string | null;
}

export interface JobSnapshot {
  /** Null for a job that `decide` has just asked for. */
  token: string | null;
  launchHash: string;
  nodes: number;
  walltimeSeconds: number;
  /** Where its script ends, which a revision since may have moved. */
  endStep: number | null;
  ahead: boolean;
  schedulerId: string | null;
  comment: string | null;
  facts: JobFacts;
  log: LogSnapshot | null;
  status: JobStatus;
}

export interface JobStatus {
  state: JobState;
  stop: StopRequest | null;
  startedAt: number | null;
  endedAt: number | null;
  endReason: EndReason | null;
  endDetail: string | null;
  evidence: Record<string, unknown> | null;
  exitCode: number | null;
  fromStep: number | null;
  toStep: number | null;
  nodeHours: number | null;
  lostNodeHours: number | null;
  /** `alerts` names the guards that have already spoken of this job. */
  memory: { alerts?: string[] };
}

export function newJobStatus(): JobStatus {
  return {
    state: 'pending',
    stop: null,
    startedAt: null,
    endedAt: null,
    endReason: null,
    endDetail: null,
    evidence: null,
    exitCode: null,
    fromStep: null,
    toStep: null,
    nodeHours: null,
    lostNodeHours: null,
    memory: {},
  };
}
