import type { JobFacts, StopRequest } from '../../model/facts.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { withSpecs } from '../campaigns/specs.ts';
import { fromJson } from '../rows.ts';
import { patchJobs } from './job-facts.ts';
import { underLease, type LeaseContext } from './lease.ts';
import type { LiveJob } from './live-jobs.ts';

export interface SubmitAttempt extends LiveJob {
  script: string;
  spec: PlannedStage;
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
  context: LeaseContext,
  campaignId: number,
  wanted: LiveJob[],
): Promise<SubmitAttempt[]> {
  return underLease(context, campaignId, async ({ tx }) => {
    const jobs = await tx.job.findMany({
      where: { id: { in: wanted.map(({ id }) => id) }, state: 'pending', schedulerId: null },
      select: { id: true, stageId: true, attempt: true, script: true, stop: true, facts: true },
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
    for (const job of wanted) {
      const [row, stage] = [jobs.find(({ id }) => id === job.id), stages.get(job.stageId)];
      if (!row || !stage) continue;
      const facts = fromJson<JobFacts>(row.facts);
      if (facts.settled) continue;
      const earlier = stage.jobs.filter(
        (other) => other.number < job.number && !fromJson<JobFacts>(other.facts).settled,
      );
      const after = earlier.flatMap(({ token, schedulerId }) =>
        schedulerId ? [{ token, schedulerId }] : [],
      );
      const withdraw = fromJson<StopRequest | null>(row.stop) !== null;
      if (after.length < earlier.length && !withdraw) continue;
      attempts.push({
        ...job,
        attempt: row.attempt,
        script: row.script,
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
