// Reads a campaign into the snapshot that `decide` takes.
import type { Job, Log, Stage } from '../../../generated/prisma/client.ts';
import {
  type CampaignStatus,
  type JobSnapshot,
  type JobStatus,
  type LogSnapshot,
  newJobStatus,
  type Snapshot,
  type StageSnapshot,
  type StageStatus,
} from '../../decide/snapshot.ts';
import type { LogDigest } from '../../model/digest.ts';
import { parseDuration } from '../../model/quantities.ts';
import type { PlannedStage } from '../../model/stage.ts';
import type { ClusterState } from '../../model/states.ts';
import { type ClusterConfig, type Target, targetOf } from '../../schedulers/cluster.ts';
import type { Tx } from '../db.ts';
import { fromJson, toTime } from '../rows.ts';
import { fromStored } from '../stored-names.ts';
import { extendIdleTimeout } from './change.ts';
import { withSpecs } from './specs.ts';

export interface LoadedCampaign {
  id: number;
  clusterId: number;
  scheduler: Target['scheduler'];
  revision: number;
  dueAt: number | null;
  snapshot: Snapshot;
  stageIds: Map<string, number>;
  jobIds: Map<string, number>;
  /** By stage id. */
  lastJobNumbers: Map<number, number>;
}

const LOG_COLUMNS = { stageId: true, digest: true, behind: true, error: true } as const;
type LogRow = Pick<Log, keyof typeof LOG_COLUMNS>;

export async function loadCampaign(tx: Tx, id: number): Promise<LoadedCampaign> {
  const campaign = await tx.campaign.findUniqueOrThrow({
    where: { id },
    include: { cluster: true },
  });
  const stages = await withSpecs(
    tx,
    await tx.stage.findMany({
      where: { campaignId: id },
      omit: { spec: true },
      orderBy: { position: 'asc' },
    }),
  );
  await extendIdleTimeout(tx, stages.length);
  const jobs = await tx.job.findMany({
    where: { campaignId: id, state: { not: 'ended' } },
    omit: { script: true },
    include: { log: { select: LOG_COLUMNS } },
    orderBy: { number: 'asc' },
  });
  const totals = await tx.job.groupBy({
    by: 'stageId',
    where: { campaignId: id },
    _sum: { nodeHours: true },
    _max: { number: true },
  });
  const externalLogs = await loadExternalLogs(tx, stages);
  const finalValidations = await loadFinalValidations(tx, stages);

  const stageIds = new Map(stages.map((stage) => [stage.name, stage.id]));
  const spent = new Map(totals.map((total) => [total.stageId, total._sum.nodeHours ?? 0]));
  // The oldest live job of each stage whose log has an opening loss, and the step that it loaded.
  const openedFrom = new Map(
    jobs
      .filter(({ log }) => log && logSnapshot(log).digest.opening)
      .map((job) => [job.stageId, job.fromStep] as const)
      .reverse(),
  );
  const snapshots = new Map<number, StageSnapshot>();
  for (const stage of stages) {
    const status = stageStatus(stage);
    snapshots.set(stage.id, {
      spec: stage.spec,
      launchHash: stage.launchHash,
      spentNodeHours: spent.get(stage.id) ?? 0,
      sourceLoss: isJudgedBySource(stage.spec, status, openedFrom.get(stage.id))
        ? await sourceLoss(tx, stage.spec, stageIds)
        : null,
      finalValidation: finalValidations.get(stage.id) ?? null,
      watchError: stage.watchError,
      log: externalLogs.get(stage.id) ?? null,
      status,
      jobs: [],
    });
  }
  for (const job of jobs) snapshots.get(job.stageId)?.jobs.push(jobSnapshot(job));

  const config = fromJson<ClusterConfig>(campaign.cluster.config);
  const { state, reason, wish, outcomes, budgetWarned, endedAt } = campaign;
  return {
    id,
    clusterId: campaign.clusterId,
    scheduler: targetOf(config).scheduler,
    revision: campaign.revision,
    dueAt: toTime(campaign.dueAt),
    stageIds,
    jobIds: new Map(jobs.map((job) => [job.token, job.id])),
    lastJobNumbers: new Map(totals.map((total) => [total.stageId, total._max.number ?? 0])),
    snapshot: {
      name: campaign.name,
      budgetNodeHours: campaign.budgetNodeHours,
      planError: null,
      cluster: {
        name: campaign.cluster.name,
        state: campaign.cluster.state as ClusterState,
        watchedAt: toTime(campaign.cluster.watchedAt),
        watchIntervalMs: parseDuration(config.watchInterval),
        pollIntervalMs: parseDuration(config.pollInterval),
      },
      status: fromJson<CampaignStatus>({
        state,
        reason,
        wish,
        outcomes,
        budgetWarned,
        endedAt: toTime(endedAt),
      }),
      stages: [...snapshots.values()],
    },
  };
}

async function loadExternalLogs(
  tx: Tx,
  stages: { id: number; spec: PlannedStage }[],
): Promise<Map<number, LogSnapshot>> {
  const ids = stages.filter(({ spec }) => spec.logFile !== null).map((stage) => stage.id);
  if (ids.length === 0) return new Map();
  const logs = await tx.log.findMany({
    where: { stageId: { in: ids }, jobId: null },
    select: LOG_COLUMNS,
  });
  return new Map(logs.map((log) => [log.stageId, logSnapshot(log)]));
}

/** From the metrics, which hold each validation with its step in whichever order logs were read. */
async function loadFinalValidations(
  tx: Tx,
  stages: { id: number; spec: PlannedStage }[],
): Promise<Map<number, number | null>> {
  const candidates = new Set(stages.flatMap(({ spec }) => spec.bestOf ?? []));
  const ids = stages.filter(({ spec }) => candidates.has(spec.name)).map((stage) => stage.id);
  if (ids.length === 0) return new Map();
  const rows = await tx.$queryRaw<{ id: number; loss: number | null }[]>`
    SELECT stage.id, metric."validationLoss" AS loss
    FROM "Stage" AS stage
    JOIN "Metric" AS metric ON metric."stageId" = stage.id AND metric.step = stage."endStep"
    WHERE stage.id = ANY(${ids}::int[])`;
  return new Map(rows.map(({ id, loss }) => [id, loss]));
}

/** A job's `openedFrom` is null until `decide` has seen it start. */
function isJudgedBySource(
  { startStep, policy }: PlannedStage,
  { startedAt, memory }: StageStatus,
  openedFrom: number | null | undefined,
): boolean {
  if (openedFrom === null || openedFrom === startStep) return true;
  if (policy.recover?.level.kind !== 'relative' || memory.recovery?.passed) return false;
  return startedAt !== null || Boolean(memory.prepared);
}

/** The median of the parent's last losses up to the source step. */
async function sourceLoss(
  tx: Tx,
  { source }: PlannedStage,
  stageIds: Map<string, number>,
): Promise<number | null> {
  if (!source) return null;
  const [row] = await tx.$queryRaw<{ loss: number | null }[]>`
    SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY loss) AS loss FROM (
      SELECT loss FROM "Metric"
      WHERE "stageId" = ${stageIds.get(source.stage)} AND step <= ${source.step} AND loss IS NOT NULL
      ORDER BY step DESC LIMIT 15
    ) AS recent`;
  return row?.loss ?? null;
}

function logSnapshot(log: LogRow): LogSnapshot {
  const digest = fromJson<LogDigest>(log.digest);
  return { digest, behind: log.behind, error: log.error ?? digest.unreadable };
}

function stageStatus(row: Omit<Stage, 'spec'>): StageStatus {
  return {
    state: row.state as StageStatus['state'],
    reason: row.reason,
    step: row.step,
    tokens: row.tokens,
    loss: row.loss,
    validationLoss: row.validationLoss,
    secondsPerStep: row.secondsPerStep,
    startedAt: toTime(row.startedAt),
    endedAt: toTime(row.endedAt),
    savedStep: row.savedStep,
    savedAt: toTime(row.savedAt),
    timeline: row.timeline,
    pinnedBytes: row.pinnedBytes,
    pinnedOwnBytes: row.pinnedOwnBytes,
    sourceAbandoned: row.sourceAbandoned,
    watched: row.watched,
    ...fromStored(row),
  };
}

function jobSnapshot(row: Omit<Job, 'script'> & { log: LogRow | null }): JobSnapshot {
  return {
    token: row.token,
    launchHash: row.launchHash,
    nodes: row.nodes,
    walltimeSeconds: row.walltimeSeconds,
    endStep: row.endStep,
    ahead: row.ahead,
    schedulerId: row.schedulerId,
    comment: row.comment,
    facts: fromJson(row.facts),
    log: row.log && logSnapshot(row.log),
    status: {
      ...newJobStatus(),
      state: row.state as JobStatus['state'],
      stop: fromJson(row.stop),
      startedAt: toTime(row.startedAt),
      fromStep: row.fromStep,
      memory: fromJson(row.memory),
    },
  };
}
