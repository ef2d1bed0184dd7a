import { decide } from '../../decide/index.ts';
import type { Command } from '../../model/commands.ts';
import type { NewEvent } from '../../model/events.ts';
import { InvalidInput } from '../../model/mistakes.ts';
import { applyDecision } from './apply.ts';
import { type Change, change, lockCampaign, type StoreContext } from './change.ts';
import { type LoadedCampaign, loadCampaign } from './load.ts';
import { freshPlan, planAgain, storePlan } from './replan.ts';

/** Returns the events that it recorded. */
export function reconcileCampaign(context: StoreContext, id: number): Promise<NewEvent[]> {
  return change(context, async (change) => {
    if (await lockCampaign(change.tx, id)) await reconcile(change, id);
    return change.events;
  });
}

async function loadUpToDate(change: Change, id: number): Promise<LoadedCampaign> {
  const loaded = await loadCampaign(change.tx, id);
  const fresh = await freshPlan(change.tx, loaded);
  if (!fresh) return loaded;
  await storePlan(change, loaded, fresh);
  return loadCampaign(change.tx, id);
}

/** The campaign must be locked. */
export async function reconcile(change: Change, id: number, command?: Command): Promise<void> {
  const loaded = await loadUpToDate(change, id);
  const now = Date.now();
  const decision = decide(loaded.snapshot, now, command);
  if (!decision.replan) return applyDecision(change, loaded, decision);

  const replanned = await planAgain(change.tx, loaded, decision.next);
  if (replanned instanceof InvalidInput) {
    const planError = replanned.mistakes
      .map(({ path, message }) => `${path}: ${message}`)
      .join(' ');
    return applyDecision(change, loaded, decide({ ...loaded.snapshot, planError }, now, command));
  }
  await applyDecision(change, loaded, decision);
  await storePlan(change, loaded, replanned);
  return reconcile(change, id);
}
