import type { JobFacts, StopRequest } from '../../model/facts.ts';
import type { PlannedStage } from '../../model/stage.ts';
import type { StoreContext } from '../campaigns/change.ts';
import { withSpecs } from '../campaigns/specs.ts';
import { fromJson } from '../rows.ts';
import { patchJobs } from './job-facts.ts';
import { underLease, type Lease } from './lease.ts';

export interface SubmitAttempt {
  id: number;
  token: string;
  attempt: number;
  script: string;
  spec: PlannedStage;
  facts: JobFacts;
  withdraw: boolean;
  /** The stage is known to have run in its folder. */
  owned: boolean;
  /** The job must not load an older checkpoint than this. */
  floor: number | null;
  /** Every other job of the stage that the scheduler has, so that no two ever write at once. */
  after: { token: string; schedulerId: string }[];
}

/**
 * Commits that these jobs are about to be tried, so that whatever happens next none is forgotten.
 * Leaves out those that were dropped meanwhile, and those behind a job whose own attempt is in doubt.
 */
export function beginAttempts(
  context: StoreContext,
  lease: Lease,
  campaignId: number,
  ids: number[],
): Promise<SubmitAttempt[]> {
  return underLease(context, lease, campaignId, async ({ tx }) => {
    const jobs = await tx.job.findMany({
      where: { id: { in: ids }, state: 'pending', schedulerId: null },
      select: {
        id: true,
        token: true,
        stageId: true,
        number: true,
        attempt: true,
        script: true,
        stop: true,
        facts: true,
      },
    });
    const stageIds = jobs.map((job) => job.stageId);
    const rows = await tx.stage.findMany({
      where: { id: { in: stageIds } },
      select: {
        id: true,
        specHash: true,
        startedAt: true,
        savedStep: true,
        jobs: {
          where: { state: { not: 'ended' } },
          select: { token: true, number: true, schedulerId: true, facts: true },
        },
      },
    });
    const stages = new Map((await withSpecs(tx, rows)).map((stage) => [stage.id, stage]));

    const attempts: SubmitAttempt[] = [];
    for (const job of jobs.sort((a, b) => ids.indexOf(a.id) - ids.indexOf(b.id))) {
      const stage = stages.get(job.stageId);
      const facts = fromJson<JobFacts>(job.facts);
      if (!stage || facts.settled) continue;
      const earlier = stage.jobs.filter(
        (other) => other.number < job.number && !fromJson<JobFacts>(other.facts).settled,
      );
      const after = earlier.flatMap(({ token, schedulerId }) =>
        schedulerId ? [{ token, schedulerId }] : [],
      );
      const withdraw = fromJson<StopRequest | null>(job.stop) !== null;
      if (after.length < earlier.length && !withdraw) continue;
      attempts.push({
        ...job,
        facts,
        spec: stage.spec,
        withdraw,
        after,
        owned: stage.startedAt !== null,
        floor: stage.savedStep,
      });
    }
    await patchJobs(
      tx,
      attempts
        .filter(({ facts }) => !facts.open)
        .map(({ id }) => ({ id, facts: { tried: true, open: true } })),
    );
    return attempts;
  });
}
