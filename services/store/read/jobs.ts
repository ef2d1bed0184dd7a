import type { Prisma } from '../../../generated/prisma/client.ts';
import type { Page, PageQuery } from '../../contract/common.ts';
import type { Job, JobDetail, SuspectHost } from '../../contract/jobs.ts';
import type { EndReason, JobState } from '../../model/states.ts';
import type { Db } from '../db.ts';
import { byId, iso, mapPage, pageFrom } from './page.ts';

const SHOWN = {
  omit: { script: true, facts: true, memory: true, stop: true },
  include: { stage: { select: { name: true } } },
} as const;
type JobRow = Prisma.JobGetPayload<typeof SHOWN>;

function nodeHoursOf(row: JobRow): number {
  if (row.state === 'ended' || !row.startedAt) return row.nodeHours ?? 0;
  const seconds = Math.min((Date.now() - row.startedAt.getTime()) / 1000, row.walltimeSeconds);
  return (row.nodes * Math.max(0, seconds)) / 3600;
}

function jobOf(row: JobRow): Job {
  return {
    id: row.token,
    stage: row.stage.name,
    number: row.number,
    revision: row.revision,
    state: row.state as JobState,
    schedulerId: row.schedulerId,
    comment: row.comment,
    queue: row.queue,
    nodes: row.nodes,
    walltimeSeconds: row.walltimeSeconds,
    hosts: row.hosts,
    ahead: row.ahead,
    endReason: row.endReason as EndReason | null,
    endDetail: row.endDetail,
    evidence: row.evidence,
    exitCode: row.exitCode,
    fromStep: row.fromStep,
    toStep: row.toStep,
    nodeHours: nodeHoursOf(row),
    lostNodeHours: row.lostNodeHours ?? 0,
    createdAt: row.createdAt.toISOString(),
    submittedAt: iso(row.submittedAt),
    startedAt: iso(row.startedAt),
    endedAt: iso(row.endedAt),
  };
}

export async function listJobs(
  db: Db,
  campaignId: number,
  query: PageQuery & { stageId?: number; state?: JobState[]; order: 'oldest' | 'newest' },
): Promise<Page<Job>> {
  const { id, orderBy } = byId(query.order, query.cursor);
  const rows = await db.job.findMany({
    ...SHOWN,
    where: { campaignId, id, stageId: query.stageId, state: { in: query.state } },
    orderBy,
    take: query.limit + 1,
  });
  return mapPage(
    pageFrom(rows, query.limit, (row) => row.id),
    jobOf,
  );
}

export async function readJob(
  db: Db,
  campaignId: number,
  token: string,
): Promise<JobDetail | null> {
  const row = await db.job.findFirst({
    where: { campaignId, token },
    include: { ...SHOWN.include, campaign: { select: { outputDir: true } } },
  });
  if (!row) return null;
  const dir = `${row.campaign.outputDir}/${row.stage.name}/jobs/${row.token}`;
  return { ...jobOf(row), script: row.script, dir };
}

/** The ends that a bad node can cause. */
const HOST_FAILURES: EndReason[] = ['node_failure', 'crashed', 'stalled', 'out_of_memory'];

/** Hosts that were in two or more failed jobs, the likeliest culprits first: those that logs blame. */
export async function listSuspectHosts(
  db: Db,
  campaignId: number,
  { limit, cursor = 0 }: PageQuery,
): Promise<Page<SuspectHost>> {
  type Row = Omit<SuspectHost, 'lastFailureAt'> & { lastFailureAt: Date | null };
  const rows = await db.$queryRaw<Row[]>`
    SELECT host, (count(*) FILTER (WHERE failed))::int AS failures, count(*)::int AS jobs,
      max("endedAt") FILTER (WHERE failed) AS "lastFailureAt"
    FROM (
      SELECT DISTINCT id, host, "endedAt", host = evidence ->> 'blamedHost' AS blamed,
        "endReason" = ANY(${HOST_FAILURES}) AS failed
      FROM "Job", unnest(array_append(hosts, evidence ->> 'blamedHost')) AS host
      WHERE "campaignId" = ${campaignId} AND state = 'ended' AND host IS NOT NULL) runs
    GROUP BY host HAVING count(*) FILTER (WHERE failed) >= 2
    ORDER BY count(*) FILTER (WHERE blamed) DESC, failures DESC, jobs, host
    OFFSET ${cursor} LIMIT ${limit + 1}`;
  return mapPage(
    pageFrom(rows, limit, () => cursor + limit),
    (row) => ({ ...row, lastFailureAt: iso(row.lastFailureAt) }),
  );
}
