import type { FileOperation, FileOperationResult } from '../../model/facts.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { withSpecs } from '../campaigns/specs.ts';
import type { Db } from '../db.ts';
import { jsonText } from '../rows.ts';
import { STORED_COLUMN, fromStored, OPERATION_IS_DUE, RENAMED_COLUMNS } from '../stored-names.ts';
import { type LeaseContext, recordFacts } from './lease.ts';

export interface DueOperation {
  stageId: number;
  campaignId: number;
  campaign: string;
  spec: PlannedStage;
  operation: FileOperation;
  /** The stage is known to have run in its folder. */
  owned: boolean;
  savedStep: number | null;
}

export async function loadDueOperations(db: Db, clusterId: number): Promise<DueOperation[]> {
  const rows = await db.stage.findMany({
    where: { ...OPERATION_IS_DUE, campaign: { clusterId } },
    select: {
      id: true,
      campaignId: true,
      specHash: true,
      ...RENAMED_COLUMNS,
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
    operation: fromStored(stage).operation as FileOperation,
    owned: stage.startedAt !== null,
    savedStep: stage.savedStep,
  }));
}

export function finishOperation(
  context: LeaseContext,
  due: DueOperation,
  result: FileOperationResult,
): Promise<void> {
  return recordFacts(context, due.campaignId, async ({ tx }) => {
    await tx.$executeRaw`
      UPDATE "Stage" SET ${STORED_COLUMN.operationResult} = ${jsonText(result)}::jsonb, ${STORED_COLUMN.operationDue} = false
      WHERE id = ${due.stageId} AND (${STORED_COLUMN.operation} ->> 'serial')::bigint = ${result.serial}`;
  });
}
