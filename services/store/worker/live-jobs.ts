// The jobs of a cluster that have not ended, as its worker needs them.
import { Prisma } from '../../../generated/prisma/client.ts';
import type { JobFacts, StopRequest } from '../../model/facts.ts';
import type { Db } from '../db.ts';
import { STORED_COLUMN } from '../stored-names.ts';

export interface LiveJob {
  id: number;
  token: string;
  campaignId: number;
  campaign: string;
  stageId: number;
  stage: string;
  /** The job's own folder. */
  dir: string;
  number: number;
  queue: string | null;
  priority: number;
  ahead: boolean;
  schedulerId: string | null;
  comment: string | null;
  fromStep: number | null;
  attempt: number;
  notBefore: Date | null;
  stop: StopRequest | null;
  facts: JobFacts;
}

const LIVE = Prisma.raw(`job.state IN ('pending', 'queued', 'held', 'running', 'suspended')`);
const WHICH = {
  all: Prisma.raw('true'),
  pending: Prisma.raw('job."schedulerId" IS NULL'),
  stopping: Prisma.raw(`job.stop <> 'null'`),
};

/** Oldest first. Those that are settled wait only for the reconciler, and are left out. */
export function loadLiveJobs(
  db: Db,
  clusterId: number,
  which: keyof typeof WHICH,
): Promise<LiveJob[]> {
  return db.$queryRaw<LiveJob[]>`
    SELECT job.id, job.token, job."campaignId", campaign.name AS campaign, job."stageId", stage.name AS stage,
      rtrim(campaign."outputDir", '/') || '/' || stage.name || '/jobs/' || job.token AS dir,
      job.number, job.queue, job.priority, job.ahead, job."schedulerId", job.comment, job."fromStep",
      job.attempt, job."notBefore", nullif(job.stop, 'null') AS stop, job.facts
    FROM "Job" AS job
    JOIN "Stage" AS stage ON stage.id = job."stageId"
    JOIN "Campaign" AS campaign ON campaign.id = job."campaignId"
    WHERE ${LIVE} AND campaign."clusterId" = ${clusterId} AND job.facts -> 'settled' IS NULL AND ${WHICH[which]}
    ORDER BY job.id`;
}

/** All that the caps need to know of the jobs that the scheduler has. */
export function loadSubmittedQueues(db: Db, clusterId: number): Promise<Pick<LiveJob, 'queue'>[]> {
  return db.$queryRaw`
    SELECT job.queue FROM "Job" AS job JOIN "Campaign" AS campaign ON campaign.id = job."campaignId"
    WHERE ${LIVE} AND campaign."clusterId" = ${clusterId} AND job.facts -> 'settled' IS NULL AND job."schedulerId" IS NOT NULL`;
}

/** Which kinds of work are waiting. One cheap query, since it is asked every second. */
export async function dueWork(
  db: Db,
  clusterId: number,
): Promise<{ submit: boolean; stop: boolean; operations: boolean }> {
  const [row] = await db.$queryRaw<
    { submit: boolean | null; stop: boolean | null; operations: boolean }[]
  >`
    SELECT bool_or(job."schedulerId" IS NULL) AS submit, bool_or(job.stop <> 'null') AS stop, EXISTS (
      SELECT FROM "Stage" AS stage JOIN "Campaign" AS campaign ON campaign.id = stage."campaignId"
      WHERE stage.${STORED_COLUMN.operationDue} AND campaign."clusterId" = ${clusterId}
    ) AS operations
    FROM "Job" AS job JOIN "Campaign" AS campaign ON campaign.id = job."campaignId"
    WHERE ${LIVE} AND campaign."clusterId" = ${clusterId}`;
  return {
    submit: row?.submit === true,
    stop: row?.stop === true,
    operations: row?.operations === true,
  };
}
