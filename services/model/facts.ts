// What passes between the reconciler and a cluster's worker. All of it is stored as JSON.
import type { LogDigest } from './digest.ts';

/** The claim that Anneal takes on a job's token, so that the job can never run its command. */
export const VOID_CLAIM = 'void';

export interface JobFacts {
  /** Set before the first try to submit. Until then the cluster holds no trace of the job. */
  tried?: true;
  /** An attempt is under way, or its outcome is in doubt. */
  open?: boolean;
  /** One search for the name of the attempt in doubt has found nothing. */
  searched?: boolean;
  /** It was found on the cluster, unknown to the database. */
  adopted?: true;
  /** Why it will never be submitted. */
  refusal?: string;
  scheduler?: PolledStatus;
  /** The id of the scheduler job that claimed the token, or `VOID_CLAIM`. */
  claim?: string;
  /** `step` is the checkpoint that it loaded; null for a stage that writes none. */
  started?: Marker & { step: number | null };
  /** Null once a requeue has taken it back. */
  exit?: ExitMarker | null;
  /** When the scheduler was first told to delete it, and when last. */
  deleted?: { first: number; last: number };
  /** The job is over, and its markers, trackers and whole log were read after that was known. */
  settled?: { at: number; logTail: string; signs: LogDigest['signs'] };
}

/** What the scheduler says of one job. `gone` means that it answered, and knows no such job. */
export interface SchedulerStatus {
  state: 'queued' | 'held' | 'running' | 'suspended' | 'ended' | 'gone';
  /** Only what the scheduler itself vouches for. A wait on a dependency is `queued`, not `held`. */
  cause:
    | 'walltime'
    | 'preempted'
    | 'node_failure'
    | 'out_of_memory'
    | 'deleted'
    | 'never_started'
    | null;
  exitCode: number | null;
  comment: string | null;
  nodes: string[];
  /** How many times it was started; above 1 after a requeue. */
  runCount: number;
  /** Given once it has ended. */
  usedSeconds: number | null;
}

export interface PolledStatus extends SchedulerStatus {
  /** The scheduler id that it is about. */
  id: string;
  /** When the scheduler was first seen to give this state. */
  since: number;
  /** It was `gone` in two polls, some time apart. */
  staysGone: boolean;
}

export interface Marker {
  /** By the cluster's clock, as written. */
  stamp: number;
  /** By Anneal's clock. */
  at: number;
}

export const EXIT_NOTES = ['ran', 'signal', 'done', 'stopped', 'refused', 'overtaken'] as const;

export interface ExitMarker extends Marker {
  code: number;
  /** See job.sh. Only `ran` and `signal` mean that `setup` or `command` ran. */
  note: (typeof EXIT_NOTES)[number];
  message: string;
}

/** `withdraw` takes back only a job that has not begun; `kill` ends it in any case. */
export interface StopRequest {
  kind: 'withdraw' | 'kill';
  reason: 'withdrawn' | 'cancelled' | 'stalled';
  why: string;
}

/** Serials rise with the clock. The cluster skips an operation older than one that it has seen. */
export type FileOperation = FileOperationRequest & { serial: number };

export type FileOperationRequest =
  /** Pin the source and write the data list. `pin` names the very checkpoint that is wanted. */
  | { kind: 'prepare'; key: string; pin: string; force: boolean }
  /** Go back to the newest checkpoint at or before `step`, or with `orStart` to the beginning. */
  | { kind: 'rollback'; step: number; orStart: boolean }
  | { kind: 'release' }
  | { kind: 'range-test' }
  /** Read what an external run has recorded of its settings. */
  | { kind: 'read-settings' };

export type FileOperationResult = FileOperationOutcome & { serial: number };

export type FileOperationOutcome =
  | { kind: 'prepared'; pinned: { bytes: number; ownBytes: number } | null }
  /** `step` is null when the stage has no checkpoint left. */
  | { kind: 'rolled-back'; step: number | null; folder: string }
  | { kind: 'released' }
  | { kind: 'suggested'; rate: number }
  | { kind: 'settings-read'; recorded: Record<string, string> }
  /** `doubtful` is a failure that a person may overrule. */
  | { kind: 'failed'; message: string; doubtful: boolean };
