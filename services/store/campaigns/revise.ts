import { isDeepStrictEqual } from 'node:util';
import { begunStages } from '../../decide/begun.ts';
import type { Definition } from '../../definition/schema.ts';
import type { Mistake, Plan } from '../../model/stage.ts';
import { OPEN_CAMPAIGN } from '../../model/states.ts';
import { difference } from '../../plan/difference.ts';
import { plan } from '../../plan/index.ts';
import { forbiddenChanges } from '../../plan/revision.ts';
import type { Target } from '../../schedulers/cluster.ts';
import { change, lockCampaignNamed, type StoreContext } from './change.ts';
import { sameDefinition, storeRevision } from './create.ts';
import { Conflict, StaleRevision } from './errors.ts';
import { loadCampaign } from './load.ts';
import { reconcile } from './reconcile.ts';
import { freshPlan } from './replan.ts';

export interface RevisionRequest {
  definition: Definition;
  target: Target;
  /** Null revises whichever revision is the latest. */
  ifRevision: number | null;
  actor: string;
  dryRun: boolean;
}

export interface RevisionResult {
  revision: number;
  /** False when the definition and its plan are those already stored. */
  changed: boolean;
  plan: Plan;
  difference: ReturnType<typeof difference>;
}

export function reviseCampaign(
  context: StoreContext,
  name: string,
  request: RevisionRequest,
): Promise<RevisionResult> {
  const { definition, target, ifRevision, actor, dryRun } = request;
  return change(context, async (change) => {
    const { tx } = change;
    const id = await lockCampaignNamed(tx, name);
    const loaded = await loadCampaign(tx, id);
    const { snapshot, revision } = loaded;
    if (ifRevision !== null && ifRevision !== revision) {
      throw new StaleRevision(
        `Campaign ${name} is at revision ${revision}, not ${ifRevision}. Read it again first.`,
      );
    }
    const cancelled = snapshot.status.wish === 'cancel';
    if (cancelled && OPEN_CAMPAIGN.includes(snapshot.status.state)) {
      throw new Conflict(`Campaign ${name} is being cancelled. Revise it once it has ended.`);
    }
    const stored = await tx.revision.findUniqueOrThrow({
      where: { campaignId_number: { campaignId: id, number: revision } },
      select: { definition: true, campaign: { select: { outputDir: true } } },
    });

    const begun = begunStages(snapshot.stages);
    const planned = plan(definition, target, snapshot.status.outcomes, begun);
    const fixed = { name, cluster: snapshot.cluster.name, outputDir: stored.campaign.outputDir };
    const moved = changedAddress(fixed, planned);
    const mistakes =
      moved.length > 0
        ? moved
        : forbiddenChanges(
            snapshot.stages,
            planned.stages,
            definition.stages.map((stage) => stage.name),
          );
    if (mistakes.length > 0)
      throw new Conflict('A revision cannot change what has already run.', mistakes);

    // What an upgrade is yet to add to the stages is no change of the user's.
    const fresh = await freshPlan(tx, loaded);
    const before = fresh?.stages ?? snapshot.stages.map((stage) => stage.spec);
    const changed =
      !sameDefinition(stored.definition, definition) || !isDeepStrictEqual(before, planned.stages);
    const result = {
      revision,
      changed,
      plan: planned,
      difference: difference(before, planned.stages),
    };
    if (dryRun || !changed) return result;

    const number = revision + 1;
    await tx.campaign.update({
      where: { id },
      // What was cancelled stays so, and what the revision adds may run.
      data: {
        revision: number,
        budgetNodeHours: planned.budget?.nodeHours ?? null,
        ...(cancelled && { wish: 'run' }),
      },
    });
    await storeRevision(tx, id, number, { definition, target, planned, actor });
    const message = `${actor} made revision ${number}.`;
    change.events.push({
      type: 'campaign.revised',
      data: { campaign: name, revision: number, actor, message },
    });
    await reconcile(change, id);
    return { ...result, revision: number };
  });
}

function changedAddress(
  fixed: Pick<Plan, 'name' | 'cluster' | 'outputDir'>,
  planned: Plan,
): Mistake[] {
  return (['name', 'cluster', 'outputDir'] as const)
    .filter((field) => planned[field] !== fixed[field])
    .map((path) => ({ path, message: `must stay ${fixed[path]}` }));
}
