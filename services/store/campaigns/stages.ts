import type { PlannedStage } from '../../model/stage.ts';
import type { Tx } from '../db.ts';
import { asJson, updateRows } from '../rows.ts';
import { extendIdleTimeout } from './change.ts';
import { hashOf, launchHashOf } from './specs.ts';

const WRITE_AT_ONCE = 500;

/** Makes a campaign's stages those of a plan. Stages that stay keep all that is known of them. */
export async function storeStages(
  tx: Tx,
  campaignId: number,
  stages: PlannedStage[],
): Promise<void> {
  await extendIdleTimeout(tx, stages.length);
  const rows = await tx.stage.findMany({
    where: { campaignId },
    select: { id: true, name: true, position: true, specHash: true },
  });
  const stored = new Map(rows.map((row) => [row.name, row]));
  const added = [];
  const changed = [];
  for (const [position, spec] of stages.entries()) {
    const specHash = hashOf(spec);
    const row = stored.get(spec.name);
    stored.delete(spec.name);
    if (row?.specHash === specHash && row.position === position) continue;
    const columns = {
      position,
      kind: spec.kind,
      spec: asJson(spec),
      specHash,
      launchHash: launchHashOf(spec),
      group: spec.group,
      startStep: spec.startStep,
      endStep: spec.endStep,
      parent: spec.source?.stage ?? null,
      sourceStep: spec.source?.step ?? null,
    };
    if (row) changed.push({ id: row.id, ...columns });
    else added.push({ campaignId, name: spec.name, ...columns });
  }

  const removed = [...stored.values()].map((row) => row.id);
  if (removed.length > 0) await tx.stage.deleteMany({ where: { id: { in: removed } } });
  while (changed.length > 0) await updateRows(tx, 'Stage', changed.splice(0, WRITE_AT_ONCE));
  while (added.length > 0) await tx.stage.createMany({ data: added.splice(0, WRITE_AT_ONCE) });
}
