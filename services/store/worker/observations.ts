// Stores what one scan has shown of one campaign, all of it or none.
import type { LogState } from '../../logs/log-state.ts';
import type { MetricPoint } from '../../model/digest.ts';
import type { Change } from '../campaigns/change.ts';
import type { Tx } from '../db.ts';
import { appendChunk } from '../logs.ts';
import { saveMetrics } from '../metrics.ts';
import { asJson } from '../rows.ts';
import { type JobPatch, patchJobs } from './job-facts.ts';
import { type LeaseContext, recordFacts } from './lease.ts';
import type { LogPosition, WatchedCampaign, WatchedStage } from './watched.ts';

export interface Observation {
  jobs: JobPatch[];
  saves: Save[];
  logs: LogRead[];
  errors: { stageId: number; watchError: string | null }[];
}

export interface Save {
  stage: WatchedStage;
  step: number;
  /** Every complete checkpoint that is there now. */
  steps: number[];
}

export interface LogRead {
  stageId: number;
  jobId: number | null;
  before: LogPosition | null;
  /** Where the next read begins. */
  offset: number;
  behind: boolean;
  error: string | null;
  bytes: Uint8Array;
  state: LogState;
  points: MetricPoint[];
}

export function isEmpty({ jobs, saves, logs, errors }: Observation): boolean {
  return jobs.length + saves.length + logs.length + errors.length === 0;
}

export function saveObservation(
  context: LeaseContext,
  campaign: WatchedCampaign,
  { jobs, saves, logs, errors }: Observation,
): Promise<void> {
  return recordFacts(context, campaign.id, async (change) => {
    const { tx } = change;
    await patchJobs(tx, jobs);
    for (const save of saves) await saveCheckpoints(change, campaign, save);
    for (const log of logs) await saveLog(tx, log);
    for (const { stageId, watchError } of errors) {
      await tx.stage.updateMany({ where: { id: stageId }, data: { watchError } });
    }
  });
}

async function saveCheckpoints(
  { tx, events }: Change,
  campaign: WatchedCampaign,
  { stage, step, steps }: Save,
): Promise<void> {
  const { id: stageId, timeline, savedStep, spec } = stage;
  const { count } = await tx.stage.updateMany({
    // A scan that began before a rollback must not bring back what that moved aside.
    where: { id: stageId, timeline, savedStep },
    data: { savedStep: step, savedAt: new Date() },
  });
  if (count === 0) return;

  const fresh = steps.filter((each) => each > (savedStep ?? -1)).sort((a, b) => a - b);
  await tx.checkpoint.createMany({
    data: fresh.map((each) => ({ stageId, timeline, step: each })),
    skipDuplicates: true,
  });
  // What the trainer has cleaned up now takes its room only in the pins that were made of it.
  await tx.$executeRaw`
    WITH removed AS (
      UPDATE "Checkpoint" SET state = 'removed'
      WHERE "stageId" = ${stageId} AND state = 'complete' AND step <> ALL(${steps}::int[])
      RETURNING step
    )
    UPDATE "Stage" SET "pinnedOwnBytes" = "pinnedBytes"
    WHERE "campaignId" = ${campaign.id} AND parent = ${spec.name} AND "sourceStep" IN (SELECT step FROM removed)`;

  // The thousands that an external run saved before it was watched are not news.
  const news = savedStep === null && !spec.launch ? [step] : fresh;
  for (const each of news) {
    const message = `Step ${each} was saved.`;
    events.push({
      type: 'checkpoint.saved',
      data: { campaign: campaign.name, stage: spec.name, step: each, message },
    });
  }
}

async function saveLog(tx: Tx, read: LogRead): Promise<void> {
  const { stageId, jobId, before, offset, behind, error, bytes, state } = read;
  const position = before?.position ?? 0;
  const data = {
    offset,
    position: position + bytes.length,
    behind,
    error,
    digest: asJson(state.digest),
    reader: asJson(state.reader),
  };
  let id = before?.id;
  if (id === undefined) {
    ({ id } = await tx.log.create({ data: { stageId, jobId, ...data }, select: { id: true } }));
  } else if ((await tx.log.updateMany({ where: { id, position }, data })).count === 0) {
    throw new Error('The log was read by another worker meanwhile.');
  }
  if (bytes.length > 0) await appendChunk(tx, id, position, bytes);
  await saveMetrics(tx, stageId, read.points);
}
