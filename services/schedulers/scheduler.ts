// A scheduler turns requests into shell and the shell's output into facts. It runs nothing itself.
import type { SchedulerStatus } from '../model/facts.ts';
import type { Resources } from '../model/stage.ts';

export const SCHEDULER_NAMES = ['pbs', 'slurm'] as const;
export type SchedulerName = (typeof SCHEDULER_NAMES)[number];

/** What a finished command left. */
export interface CommandOutput {
  exitCode: number | null;
  stdout: string;
  stderr: string;
}

export interface SubmitCommandInput {
  /** Ends in the token, and is unique. */
  name: string;
  /** Reaches the job as `ANNEAL_JOB`. */
  token: string;
  /** The job's folder. Slurm needs it where the path holds `%` or a backslash. */
  dir: string;
  /** The ids of jobs that must all have ended first, in any way. */
  after: string[];
}

export type SubmitResult =
  | { kind: 'accepted'; id: string }
  /** Certainly not submitted, and worth trying later: a full quota, a server that is down. */
  | { kind: 'busy'; message: string }
  /** Certainly not submitted, and it never will be as it stands. */
  | { kind: 'refused'; message: string }
  /** It may have been submitted. */
  | { kind: 'unsure'; message: string };

export type FindResult = { kind: 'found'; ids: string[] } | { kind: 'unknown'; message: string };

/** `jobs` lacks every id that the answer does not settle. */
export type PollResult =
  { kind: 'seen'; jobs: Map<string, SchedulerStatus> } | { kind: 'unknown'; message: string };

export interface DirectiveOption {
  name: string;
  value: string;
}

export interface Scheduler {
  /** The script's header lines. They never hold a name, a path or a dependency. */
  directives(resources: Resources): string[];
  /** The options in a raw directive, by one name each however they were spelled. */
  optionsIn(directive: string): DirectiveOption[];
  /** The options that a raw directive may not hold, and why. */
  reserved: ReadonlyMap<string, string>;
  /** How many nodes a raw directive's option asks for, if it is one that does. */
  nodesAskedBy(option: DirectiveOption): number | null;
  /**
   * Shell for the top of a job script, run with `ANNEAL_JOB_DIR`, `ANNEAL_WORKDIR`, `ANNEAL_NODES`,
   * and (if known) `ANNEAL_GPUS_PER_NODE` and `ANNEAL_GPUS` set. It exports `ANNEAL_SCHEDULER_ID`,
   * spelled as `readSubmit` gives it, `ANNEAL_HOSTFILE` and `ANNEAL_LAUNCH`, and points the
   * scheduler's own working-folder variable at the workdir.
   */
  prelude: string;
  /** Run in the job's folder, it submits `job.sh` with the scheduler's output in `scheduler.log`. */
  submitCommand(submission: SubmitCommandInput): string[];
  readSubmit(output: CommandOutput): SubmitResult;
  /** Looks for the user's jobs of this name, history included. */
  findScript(name: string): string;
  readFind(output: CommandOutput): FindResult;
  /** Makes the same number of queries for any number of ids. */
  pollScript(ids: string[]): string;
  readPoll(output: CommandOutput, ids: string[]): PollResult;
  /** Only a later poll shows whether it worked. */
  cancelScript(ids: string[]): string;
  /** Whether two spellings, such as `7.pbs01` and `7.pbs01.example.org`, name one job. */
  sameJob(a: string, b: string): boolean;
  /** The programs that must be on `PATH`. */
  commands: string[];
  /** Shell that fails unless the scheduler answers, and prints `history` if it remembers jobs. */
  probeScript: string;
}
