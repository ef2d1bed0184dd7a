// All that a worker does on a cluster for a campaign. Each method is one round trip, and its shell
// and parser lie side by side in this folder. A method rejects if the connection is lost, in which
// case its work may have been done, wholly or in part.
import type { StageFolder } from '../../model/stage.ts';
import type { FindResult, PollResult, Scheduler } from '../../schedulers/scheduler.ts';
import type { Connection } from '../connection.ts';
import { type FolderClient, folderClient } from './folder.ts';
import { askScheduler } from './records.ts';
import { type FailedScan, type Scan, scan, type ScanTarget } from './scan.ts';
import { type JobSubmission, submit, type SubmitAnswer, voidClaims } from './submit.ts';
import { type KnownFolder, survey, type UnknownJob } from './survey.ts';

export interface ClusterClient {
  /** Reads trackers, job markers and new log bytes. `over` are the jobs that have left the scheduler. */
  scan(campaigns: ScanTarget[], over: Set<number>): Promise<Scan | FailedScan>;
  /** The jobs in these folders besides the known ones, oldest first. Null if it did not finish. */
  survey(folders: KnownFolder[]): Promise<UnknownJob[] | null>;
  /** By job id. A job with no answer was not reached, and is to be sent again. */
  submit(jobs: JobSubmission[]): Promise<Map<number, SubmitAnswer>>;
  /** Keeps jobs from ever beginning. Gives each one's claim: void, a scheduler id, or '' for none. */
  voidClaims(jobs: { id: number; dir: string }[]): Promise<Map<number, string>>;
  findJobs(name: string): Promise<FindResult>;
  poll(schedulerIds: string[]): Promise<PollResult>;
  /** Gives the scheduler's complaints. Only a later poll shows whether it worked. */
  cancel(schedulerIds: string[]): Promise<string>;
  /** Pins, rollbacks and files, for the operation with this serial. */
  inFolder(folder: StageFolder, serial: number): FolderClient;
}

/** `readMs` is the deadline for a read of files that should be quick. */
export function clusterClient(
  connection: Connection,
  { scheduler, readMs }: { scheduler: Scheduler; readMs: number },
): ClusterClient {
  return {
    scan: (campaigns, over) => scan(connection, campaigns, over, readMs),
    survey: (folders) => survey(connection, folders, readMs),
    submit: (jobs) => submit(connection, scheduler, jobs),
    voidClaims: (jobs) => voidClaims(connection, jobs, readMs),
    findJobs: (name) =>
      askScheduler(connection, scheduler.findScript(name)).then((out) => scheduler.readFind(out)),
    poll: (ids) =>
      askScheduler(connection, scheduler.pollScript(ids)).then((out) =>
        scheduler.readPoll(out, ids),
      ),
    cancel: (ids) =>
      askScheduler(connection, scheduler.cancelScript(ids)).then((out) => out.stderr),
    inFolder: (folder, serial) => folderClient(connection, folder, serial),
  };
}
