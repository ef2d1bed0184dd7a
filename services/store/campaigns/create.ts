import { isDeepStrictEqual } from 'node:util';
import type { Definition } from '../../definition/schema.ts';
import type { Plan } from '../../model/stage.ts';
import { plan } from '../../plan/index.ts';
import type { Target } from '../../schedulers/cluster.ts';
import type { Tx } from '../db.ts';
import { asJson } from '../rows.ts';
import { change, type StoreContext } from './change.ts';
import { Conflict } from './errors.ts';
import { reconcile } from './reconcile.ts';
import { storeStages } from './stages.ts';

const CREATE_LOCK = 72707371;

export interface NewCampaign {
  definition: Definition;
  cluster: { id: number; target: Target };
  actor: string;
}

export async function createCampaign(
  context: StoreContext,
  { definition, cluster, actor }: NewCampaign,
): Promise<{ created: boolean }> {
  const planned = plan(definition, cluster.target);
  const { name, outputDir } = planned;
  return change(context, async (change) => {
    const { tx } = change;
    // Two posts at once must not both find the name and the folder free.
    await tx.$executeRaw`SELECT pg_advisory_xact_lock(${CREATE_LOCK}::bigint)`;
    if (await isStored(tx, name, definition)) return { created: false };
    await requireOwnFolder(tx, cluster.id, planned);

    const { id } = await tx.campaign.create({
      data: {
        name,
        outputDir,
        clusterId: cluster.id,
        budgetNodeHours: planned.budget?.nodeHours ?? null,
        createdBy: actor,
      },
    });
    await storeRevision(tx, id, 1, { definition, target: cluster.target, planned, actor });
    const message = `${actor} created the campaign.`;
    change.events.push({ type: 'campaign.created', data: { campaign: name, actor, message } });
    await reconcile(change, id);
    return { created: true };
  });
}

export async function storeRevision(
  tx: Tx,
  campaignId: number,
  number: number,
  revision: { definition: Definition; target: Target; planned: Plan; actor: string },
): Promise<void> {
  const { definition, target, planned, actor } = revision;
  await tx.revision.create({
    data: {
      campaignId,
      number,
      definition: asJson(definition),
      target: asJson(target),
      warnings: planned.warnings.map(asJson),
      createdBy: actor,
    },
    select: { number: true },
  });
  await storeStages(tx, campaignId, planned.stages);
}

export function sameDefinition(stored: unknown, posted: Definition): boolean {
  return isDeepStrictEqual(stored, JSON.parse(JSON.stringify(posted)));
}

async function isStored(tx: Tx, name: string, definition: Definition): Promise<boolean> {
  const latest = await tx.revision.findFirst({
    where: { campaign: { name } },
    orderBy: { number: 'desc' },
  });
  if (!latest) return false;
  if (sameDefinition(latest.definition, definition)) return true;
  throw new Conflict(
    `A different campaign is already named ${name}. Choose another name, or revise it with PUT.`,
    [{ path: 'name', message: 'is taken by a different definition' }],
  );
}

async function requireOwnFolder(tx: Tx, clusterId: number, { outputDir }: Plan): Promise<void> {
  const [other] = await tx.$queryRaw<{ name: string; outputDir: string }[]>`
    SELECT name, "outputDir" FROM "Campaign"
    WHERE "clusterId" = ${clusterId}
      AND (starts_with("outputDir" || '/', ${`${outputDir}/`}) OR starts_with(${outputDir}, "outputDir" || '/'))
    LIMIT 1`;
  if (!other) return;
  const message = `overlaps ${other.outputDir}, where campaign ${other.name} writes`;
  throw new Conflict(`The output folder ${outputDir} ${message}.`, [
    { path: 'outputDir', message },
  ]);
}
