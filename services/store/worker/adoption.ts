// Takes in jobs that are on the cluster but not in the database, as after a restore from a backup.
import type { JobFacts } from '../../model/facts.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { OPEN_CAMPAIGN } from '../../model/states.ts';
import type { KnownFolder, UnknownJob } from '../../remote/cluster/survey.ts';
import { jobColumns } from '../campaigns/new-job.ts';
import { stageFolder, withSpecs } from '../campaigns/specs.ts';
import type { Db } from '../db.ts';
import { fromJson } from '../rows.ts';
import { OPERATION_IS_DUE } from '../stored-names.ts';
import { type LeaseContext, recordFacts } from './lease.ts';

export interface OpenCampaign {
  id: number;
  name: string;
  revision: number;
}

/** Its `tokens` are those of the jobs that are known to have been tried. */
type KnownStage = KnownFolder & { spec: PlannedStage };

/** One that has ended counts while it has a pin to release. */
export function loadOpenCampaigns(db: Db, clusterId: number): Promise<OpenCampaign[]> {
  return db.campaign.findMany({
    where: {
      clusterId,
      OR: [{ state: { in: [...OPEN_CAMPAIGN] } }, { stages: { some: OPERATION_IS_DUE } }],
    },
    select: { id: true, name: true, revision: true },
    orderBy: { id: 'asc' },
  });
}

export async function loadKnownStages(db: Db, campaignId: number): Promise<KnownStage[]> {
  const rows = await db.stage.findMany({
    where: { campaignId, kind: { not: 'external' } },
    select: {
      id: true,
      specHash: true,
      startedAt: true,
      jobs: { where: { facts: { path: ['tried'], equals: true } }, select: { token: true } },
    },
  });
  return (await withSpecs(db, rows)).map(({ id, spec, startedAt, jobs }) => ({
    stageId: id,
    spec,
    folder: stageFolder({ spec, owned: startedAt !== null }),
    tokens: jobs.map((job) => job.token),
  }));
}

/** Each is stored as an attempt in doubt, so that its receipt settles it like any other. Oldest first. */
export function adoptJobs(
  context: LeaseContext,
  campaign: OpenCampaign,
  stages: KnownStage[],
  found: UnknownJob[],
): Promise<void> {
  return recordFacts(context, campaign.id, async ({ tx, events }) => {
    for (const { stageId, token, attempt, script } of found) {
      const stage = stages.find((each) => each.stageId === stageId);
      if (!stage) continue;
      const jobs = await tx.job.findMany({
        where: { stageId },
        select: { id: true, token: true, number: true, facts: true },
      });
      if (jobs.some((job) => job.token === token && fromJson<JobFacts>(job.facts).tried)) continue;
      // A job that the database has as untried is found in its turn, or planned again if needed.
      const untried = jobs.filter((job) => !fromJson<JobFacts>(job.facts).tried);
      await tx.job.deleteMany({ where: { id: { in: untried.map((job) => job.id) } } });
      const numbers = jobs.filter((job) => !untried.includes(job)).map((job) => job.number);
      await tx.job.create({
        data: {
          ...jobColumns(stage.spec, token),
          campaignId: campaign.id,
          stageId,
          number: Math.max(0, ...numbers) + 1,
          revision: campaign.revision,
          script,
          attempt,
          facts: { tried: true, open: true, adopted: true } satisfies JobFacts,
        },
      });
      const message = 'Found a job on the cluster that the database did not know.';
      events.push({
        type: 'job.adopted',
        data: { campaign: campaign.name, stage: stage.spec.name, job: token, message },
      });
    }
  });
}
