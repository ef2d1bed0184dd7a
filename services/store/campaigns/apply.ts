// Writes what a decision changed, and nothing else.
import { isDeepStrictEqual } from 'node:util';
import type { Prisma } from '../../../generated/prisma/client.ts';
import type { Decision } from '../../decide/index.ts';
import type { StageSnapshot } from '../../decide/snapshot.ts';
import { renderScript } from '../../job/script.ts';
import type { Tx } from '../db.ts';
import { dropMetricsAfter } from '../metrics.ts';
import { asJson, toDate, updateRows } from '../rows.ts';
import { toStored } from '../stored-names.ts';
import type { Change } from './change.ts';
import type { LoadedCampaign } from './load.ts';
import { jobColumns } from './new-job.ts';

/** The sweep finds whatever is due, about once a second. Sooner than this, a message is quicker. */
const SOON_MS = 5000;

type Row = { id: number } & Record<string, unknown>;

interface Writes {
  stages: Row[];
  jobs: Row[];
  newJobs: Prisma.JobCreateManyInput[];
  droppedJobs: number[];
  /** Whether the cluster's worker has something new to do or to watch. */
  work: boolean;
}

export async function applyDecision(
  change: Change,
  loaded: LoadedCampaign,
  decision: Decision,
): Promise<void> {
  const { tx } = change;
  const writes: Writes = { stages: [], jobs: [], newJobs: [], droppedJobs: [], work: false };
  const rolledBack: [number, number][] = [];
  for (const [index, after] of decision.next.stages.entries()) {
    const before = loaded.snapshot.stages[index];
    const id = loaded.stageIds.get(after.spec.name);
    if (!before || id === undefined) throw new Error(`Stage ${after.spec.name} was never loaded.`);
    collectStage(writes, id, before, after);
    collectJobs(writes, loaded, id, before, after);
    if (after.status.timeline !== before.status.timeline) {
      rolledBack.push([id, after.status.savedStep ?? after.spec.startStep]);
    }
  }

  await updateRows(tx, 'Stage', writes.stages);
  await updateRows(tx, 'Job', writes.jobs);
  if (writes.droppedJobs.length > 0)
    await tx.job.deleteMany({ where: { id: { in: writes.droppedJobs } } });
  if (writes.newJobs.length > 0) await tx.job.createMany({ data: writes.newJobs });
  for (const [stageId, step] of rolledBack) await abandonAfter(tx, stageId, step);
  await writeCampaign(change, loaded, decision);

  for (const event of decision.events) change.events.push(event);
  if (writes.work) change.wakeUps.push([`cluster-${loaded.clusterId}`, 'work']);
}

function collectStage(
  writes: Writes,
  id: number,
  before: StageSnapshot,
  { status }: StageSnapshot,
): void {
  if (isDeepStrictEqual(before.status, status)) return;
  const { startedAt, endedAt, savedAt, operation, watched } = status;
  writes.stages.push({
    id,
    ...toStored(status),
    startedAt: toDate(startedAt),
    endedAt: toDate(endedAt),
    savedAt: toDate(savedAt),
  });
  if (operation && operation.serial !== before.status.operation?.serial) writes.work = true;
  if (watched && !before.status.watched && !before.spec.launch) writes.work = true;
}

function collectJobs(
  writes: Writes,
  loaded: LoadedCampaign,
  stageId: number,
  before: StageSnapshot,
  after: StageSnapshot,
): void {
  for (const { token, status: was } of before.jobs) {
    const id = loaded.jobIds.get(token ?? '');
    if (id === undefined) continue;
    const status = after.jobs.find((job) => job.token === token)?.status;
    if (!status) writes.droppedJobs.push(id);
    else if (!isDeepStrictEqual(was, status)) {
      writes.jobs.push({
        id,
        ...status,
        startedAt: toDate(status.startedAt),
        endedAt: toDate(status.endedAt),
      });
      if (status.stop !== null && status.stop !== was.stop) writes.work = true;
    }
  }
  const fresh = after.jobs.find((job) => job.token === null);
  if (!fresh) return;
  writes.work = true;
  writes.newJobs.push({
    ...jobColumns(after.spec),
    campaignId: loaded.id,
    stageId,
    number: (loaded.lastJobNumbers.get(stageId) ?? 0) + 1,
    revision: loaded.revision,
    script: renderScript(after.spec, loaded.scheduler) ?? '',
    ahead: fresh.ahead,
  });
}

/** The steps that a rollback gave up leave the curves, and their node-hours count as lost. */
async function abandonAfter(tx: Tx, stageId: number, step: number): Promise<void> {
  await tx.checkpoint.updateMany({
    where: { stageId, step: { gt: step }, state: 'complete' },
    data: { state: 'abandoned' },
  });
  await dropMetricsAfter(tx, stageId, step);
  await tx.$executeRaw`
    UPDATE "Job" SET
      "lostNodeHours" = "lostNodeHours" + ("nodeHours" - "lostNodeHours")
        * ("toStep" - greatest("fromStep", ${step})) / ("toStep" - "fromStep"),
      "toStep" = greatest("fromStep", ${step})
    WHERE "stageId" = ${stageId} AND "toStep" > ${step} AND "toStep" > "fromStep"`;
}

async function writeCampaign(
  { tx, wakeUps }: Change,
  loaded: LoadedCampaign,
  { next, wakeAt }: Decision,
): Promise<void> {
  if (wakeAt !== null && wakeAt - Date.now() < SOON_MS) {
    wakeUps.push(['reconcile', String(loaded.id), Math.max(1, wakeAt - Date.now())]);
  }
  if (wakeAt === loaded.dueAt && isDeepStrictEqual(loaded.snapshot.status, next.status)) return;
  const { outcomes, endedAt, ...rest } = next.status;
  await tx.campaign.update({
    where: { id: loaded.id },
    data: { ...rest, outcomes: asJson(outcomes), endedAt: toDate(endedAt), dueAt: toDate(wakeAt) },
    select: { id: true },
  });
}
