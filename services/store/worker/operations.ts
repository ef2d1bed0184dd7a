import type { Chore, ChoreResult } from '../../model/facts.ts';
import type { PlannedStage } from '../../model/stage.ts';
import type { StoreContext } from '../campaigns/change.ts';
import { withSpecs } from '../campaigns/specs.ts';
import type { Db } from '../db.ts';
import { fromJson, jsonText } from '../rows.ts';
import { type Lease, recordFacts } from './lease.ts';

export interface DueChore {
  stageId: number;
  campaignId: number;
  campaign: string;
  spec: PlannedStage;
  chore: Chore;
  /** The stage is known to have run in its folder. */
  owned: boolean;
  savedStep: number | null;
}

export async function loadChores(db: Db, clusterId: number): Promise<DueChore[]> {
  const rows = await db.stage.findMany({
    where: { choreDue: true, campaign: { clusterId } },
    select: {
      id: true,
      campaignId: true,
      specHash: true,
      chore: true,
      startedAt: true,
      savedStep: true,
      campaign: { select: { name: true } },
    },
    orderBy: { id: 'asc' },
  });
  return (await withSpecs(db, rows)).map((stage) => ({
    stageId: stage.id,
    campaignId: stage.campaignId,
    campaign: stage.campaign.name,
    spec: stage.spec,
    chore: fromJson<Chore>(stage.chore),
    owned: stage.startedAt !== null,
    savedStep: stage.savedStep,
  }));
}

export function finishChore(
  context: StoreContext,
  lease: Lease,
  due: DueChore,
  result: ChoreResult,
): Promise<void> {
  return recordFacts(context, lease, due.campaignId, async ({ tx }) => {
    await tx.$executeRaw`
      UPDATE "Stage" SET "choreResult" = ${jsonText(result)}::jsonb, "choreDue" = false
      WHERE id = ${due.stageId} AND (chore ->> 'serial')::bigint = ${result.serial}`;
  });
}
