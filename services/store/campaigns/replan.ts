// Plans the latest revision again: with what running has told, or because its sample orders are stale.
import { begunStages, hasStaleOrder } from '../../decide/begun.ts';
import type { Snapshot } from '../../decide/snapshot.ts';
import type { Definition } from '../../definition/schema.ts';
import { InvalidInput } from '../../model/mistakes.ts';
import type { Mistake, Plan } from '../../model/stage.ts';
import { plan } from '../../plan/index.ts';
import type { Target } from '../../schedulers/cluster.ts';
import type { Tx } from '../db.ts';
import { asJson, fromJson } from '../rows.ts';
import type { Change } from './change.ts';
import type { LoadedCampaign } from './load.ts';
import { storeStages } from './stages.ts';

const revisionOf = ({ id, revision }: LoadedCampaign): { campaignId: number; number: number } => ({
  campaignId: id,
  number: revision,
});

export async function planAgain(
  tx: Tx,
  loaded: LoadedCampaign,
  { status, stages }: Snapshot,
): Promise<Plan | InvalidInput> {
  const stored = await tx.revision.findUniqueOrThrow({
    where: { campaignId_number: revisionOf(loaded) },
  });
  const definition = fromJson<Definition>(stored.definition);
  try {
    return plan(definition, fromJson<Target>(stored.target), status.outcomes, begunStages(stages));
  } catch (error) {
    if (error instanceof InvalidInput) return error;
    throw error;
  }
}

/** Null if the stored stages' sample orders still hold. */
export async function freshPlan(tx: Tx, loaded: LoadedCampaign): Promise<Plan | null> {
  const { snapshot } = loaded;
  if (!snapshot.stages.some(hasStaleOrder)) return null;
  const replanned = await planAgain(tx, loaded, snapshot);
  return replanned instanceof InvalidInput ? null : replanned;
}

/** Nobody is there to read the answer, so a warning that is new becomes an event. */
export async function storePlan(
  { tx, events }: Change,
  loaded: LoadedCampaign,
  { name, cluster, stages, warnings }: Plan,
): Promise<void> {
  await storeStages(tx, loaded.id, stages);
  const where = { campaignId_number: revisionOf(loaded) };
  const stored = await tx.revision.findUniqueOrThrow({ where, select: { warnings: true } });
  const told = new Set(fromJson<Mistake[]>(stored.warnings).map(({ message }) => message));
  await tx.revision.update({
    where,
    data: { warnings: warnings.map(asJson) },
    select: { number: true },
  });
  for (const warning of warnings.filter(({ message }) => !told.has(message)))
    events.push({ type: 'campaign.warning', data: { campaign: name, cluster, ...warning } });
}
