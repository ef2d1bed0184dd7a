import { type Draft, emit, liveJobs, wakeAt } from './draft.ts';
import type { JobSnapshot } from './snapshot.ts';
import { HOUR_MS } from './usage.ts';

export const BUDGET_WARNING_SHARE = 0.8;

/** The most that a job can cost. */
export function maxNodeHours({ nodes, walltimeSeconds }: JobSnapshot): number {
  return (nodes * walltimeSeconds) / 3600;
}

/** `total` is what the campaign will have used if every live job runs to its walltime. */
export function committedNodeHours(draft: Draft): { total: number; reserved: number } {
  const reserved = draft.stages.flatMap(liveJobs).reduce((sum, job) => sum + maxNodeHours(job), 0);
  return { total: spent(draft) + reserved, reserved };
}

function spent(draft: Draft): number {
  return draft.stages.reduce((sum, stage) => sum + stage.spentNodeHours, 0);
}

export function warnOfBudget(draft: Draft): void {
  const budget = draft.budgetNodeHours;
  if (budget === null || draft.status.budgetWarned === budget) return;
  let used = spent(draft);
  let busyNodes = 0;
  for (const job of draft.stages.flatMap(liveJobs)) {
    if (job.status.startedAt === null) continue;
    const soFar = (job.nodes * (draft.now - job.status.startedAt)) / HOUR_MS;
    used += Math.min(soFar, maxNodeHours(job));
    if (soFar < maxNodeHours(job)) busyNodes += job.nodes;
  }
  const left = BUDGET_WARNING_SHARE * budget - used;
  if (left > 0) {
    if (busyNodes > 0) wakeAt(draft, draft.now + (left / busyNodes) * HOUR_MS);
    return;
  }
  draft.status.budgetWarned = budget;
  const message = `It has used ${Math.round((100 * used) / budget)}% of its ${budget} node-hours.`;
  emit(draft, 'budget.warning', null, message, { usedNodeHours: used, budgetNodeHours: budget });
}
