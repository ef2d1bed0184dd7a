import { Prisma } from '../../../generated/prisma/client.ts';
import type { Page, PageQuery } from '../../contract/common.ts';
import type { Stage } from '../../contract/stages.ts';
import { tokensAt } from '../../model/batch.ts';
import type { PlannedStage } from '../../model/stage.ts';
import type { StageKind, StageState } from '../../model/states.ts';
import type { Db } from '../db.ts';
import { RENAMED_COLUMNS } from '../stored-names.ts';
import { iso, mapPage, pageFrom } from './page.ts';
import { finishTime, stageProgress, stageSecondsLeft } from './progress.ts';
import { jobCosts, NO_USAGE, USAGE_TOTALS, usageOf, type UsageTotals } from './usage.ts';

const SHOWN = { omit: RENAMED_COLUMNS };
type StageRow = Prisma.StageGetPayload<typeof SHOWN>;

export function specOf(row: { spec: unknown }): PlannedStage {
  return row.spec as PlannedStage;
}

/** Null where the definition gives no batch. */
export function tokensOf(spec: PlannedStage, step: number | null): number | null {
  const batch = spec.training?.batch;
  return batch && step !== null ? tokensAt(batch, step) : null;
}

async function usageByStage(db: Db, rows: StageRow[]): Promise<Map<number, UsageTotals>> {
  const ids = rows.map((row) => row.id);
  const totals = await db.$queryRaw<(UsageTotals & { stageId: number })[]>`
    SELECT "stageId", ${USAGE_TOTALS}
    FROM (${jobCosts(Prisma.sql`"stageId" = ANY(${ids})`)}) costs GROUP BY "stageId"`;
  return new Map(totals.map((total) => [total.stageId, total]));
}

function stageOf(row: StageRow, usage: UsageTotals): Stage {
  const spec = specOf(row);
  const sourceTokens = spec.source?.tokens ?? null;
  const known = { ...row, kind: row.kind as StageKind, state: row.state as StageState };
  const tokensAtStep = (step: number | null): number | null =>
    spec.kind === 'task' ? sourceTokens : tokensOf(spec, step);
  return {
    name: row.name,
    group: row.group,
    kind: known.kind,
    state: known.state,
    reason: row.reason,
    parent: row.parent,
    sourceStep: row.sourceStep,
    sourceTokens,
    startStep: row.startStep,
    startTokens: tokensAtStep(row.startStep),
    endStep: row.endStep,
    endTokens: tokensAtStep(row.endStep),
    step: row.step,
    tokens: row.tokens ?? tokensOf(spec, row.step),
    progress: stageProgress(known),
    loss: row.loss,
    validationLoss: row.validationLoss,
    secondsPerStep: row.secondsPerStep,
    estimatedFinish: finishTime(stageSecondsLeft(known), Date.now()),
    savedStep: row.savedStep,
    savedAt: iso(row.savedAt),
    nodes: spec.launch?.resources.nodes ?? null,
    usage: usageOf(usage),
    pinnedBytes: row.pinnedBytes,
    sourceAbandoned: row.sourceAbandoned,
    watchError: row.watchError,
    startedAt: iso(row.startedAt),
    endedAt: iso(row.endedAt),
  };
}

export async function listStages(
  db: Db,
  campaignId: number,
  query: PageQuery & { name?: string; state?: StageState[]; kind?: StageKind[] },
): Promise<Page<Stage>> {
  const rows = await db.stage.findMany({
    ...SHOWN,
    where: {
      campaignId,
      position: { gt: query.cursor },
      name: query.name,
      state: { in: query.state },
      kind: { in: query.kind },
    },
    orderBy: { position: 'asc' },
    take: query.limit + 1,
  });
  const page = pageFrom(rows, query.limit, (row) => row.position);
  const usage = await usageByStage(db, page.items);
  return mapPage(page, (row) => stageOf(row, usage.get(row.id) ?? NO_USAGE));
}

export interface StageKey {
  id: number;
  spec: PlannedStage;
}

export async function findStage(
  db: Db,
  campaignId: number,
  name: string,
): Promise<StageKey | null> {
  const row = await db.stage.findUnique({
    where: { campaignId_name: { campaignId, name } },
    select: { id: true, spec: true },
  });
  return row && { id: row.id, spec: specOf(row) };
}

export async function stageNames(db: Db, campaignId: number): Promise<string[]> {
  const rows = await db.stage.findMany({ where: { campaignId }, select: { name: true } });
  return rows.map((row) => row.name);
}
