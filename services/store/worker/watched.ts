// What a cluster's worker watches: the stages with a job on the cluster, and external runs.
import type { LogState } from '../../logs/log-state.ts';
import { extend } from '../../model/extend.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { withSpecs } from '../campaigns/specs.ts';
import type { Db } from '../db.ts';
import { type LiveJob, loadLiveJobs } from './live-jobs.ts';

export interface WatchedCampaign {
  id: number;
  name: string;
  outputDir: string;
  stages: WatchedStage[];
}

export interface WatchedStage {
  id: number;
  spec: PlannedStage;
  savedStep: number | null;
  timeline: number;
  watchError: string | null;
  /** An external run's. */
  log: LogPosition | null;
  jobs: WatchedJob[];
}

export interface WatchedJob extends LiveJob {
  schedulerId: string;
  log: LogPosition | null;
}

export interface LogPosition {
  id: number;
  offset: number;
  position: number;
  behind: boolean;
  error: string | null;
}

interface StageRow extends Pick<WatchedStage, 'id' | 'savedStep' | 'timeline' | 'watchError'> {
  specHash: string;
  campaignId: number;
  campaign: string;
  outputDir: string;
}

export async function loadWatched(db: Db, clusterId: number): Promise<WatchedCampaign[]> {
  const rows = await db.$queryRaw<StageRow[]>`
    SELECT stage.id, stage."specHash", stage."savedStep", stage.timeline, stage."watchError",
      stage."campaignId", campaign.name AS campaign, campaign."outputDir"
    FROM "Stage" AS stage JOIN "Campaign" AS campaign ON campaign.id = stage."campaignId"
    WHERE stage.watched AND campaign."clusterId" = ${clusterId}
    ORDER BY stage.id`;
  if (rows.length === 0) return [];
  const jobs = await loadLiveJobs(db, clusterId, 'all');
  const logs = await db.$queryRaw<(LogPosition & { stageId: number; jobId: number | null })[]>`
    SELECT id, "stageId", "jobId", "offset"::float8, position::float8, behind, error FROM "Log"
    WHERE "jobId" = ANY(${jobs.map((job) => job.id)}::int[])
      OR ("jobId" IS NULL AND "stageId" = ANY(${rows.map((row) => row.id)}::int[]))`;
  const jobLogs = new Map(logs.map((log) => [log.jobId, log]));
  const stageLogs = new Map(
    logs.filter((log) => log.jobId === null).map((log) => [log.stageId, log]),
  );

  const campaigns = new Map<number, WatchedCampaign>();
  const stages = new Map<number, WatchedStage>();
  for (const row of await withSpecs(db, rows)) {
    const { id, spec, savedStep, timeline, watchError, campaignId, outputDir } = row;
    const log = stageLogs.get(id) ?? null;
    const stage = { id, spec, savedStep, timeline, watchError, log, jobs: [] };
    stages.set(id, stage);
    if (!campaigns.get(campaignId)?.stages.push(stage))
      campaigns.set(campaignId, { id: campaignId, name: row.campaign, outputDir, stages: [stage] });
  }
  for (const job of jobs.sort((a, b) => a.number - b.number)) {
    const { schedulerId } = job;
    if (schedulerId === null) continue;
    stages
      .get(job.stageId)
      ?.jobs.push(extend(job, { schedulerId, log: jobLogs.get(job.id) ?? null }));
  }
  return [...campaigns.values()];
}

export interface LogsWanted {
  logIds: number[];
  /** Those with a new log. It carries on from their last, since a rise in loss can span two jobs. */
  stageIds: number[];
}

export interface LogStates {
  byLog: Map<number, LogState>;
  lastByStage: Map<number, LogState>;
}

export async function loadLogStates(db: Db, { logIds, stageIds }: LogsWanted): Promise<LogStates> {
  type Rows = ({ id: number } & LogState)[];
  const states: LogStates = { byLog: new Map(), lastByStage: new Map() };
  if (logIds.length > 0) {
    const logs = await db.$queryRaw<Rows>`
      SELECT id, digest, reader FROM "Log" WHERE id = ANY(${logIds}::int[])`;
    for (const { id, ...state } of logs) states.byLog.set(id, state);
  }
  if (stageIds.length > 0) {
    const logs = await db.$queryRaw<Rows>`
      SELECT DISTINCT ON ("stageId") "stageId" AS id, digest, reader FROM "Log" AS log
      WHERE "stageId" = ANY(${stageIds}::int[]) ORDER BY "stageId", log.id DESC`;
    for (const { id, ...state } of logs) states.lastByStage.set(id, state);
  }
  return states;
}
