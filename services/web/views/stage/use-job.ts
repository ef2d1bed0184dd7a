import { routes, withQuery } from '../../api/routes.ts';
import type { Job, JobDetail, Page } from '../../api/types.ts';
import { useRead } from '../../api/use-resource.ts';
import { path } from '../../lib/links.ts';
import { JOB_EVENTS } from '../campaign/JobTimeline.tsx';

/** The job with this number, or else the latest that is not waiting behind another. */
export function useJob(campaign: string, stage: string, number?: number): JobDetail | undefined {
  const jobs = `${routes.campaign(campaign)}/jobs`;
  const query = number
    ? { stage, limit: Math.min(number, 10_000) }
    : { stage, order: 'newest', limit: 50 };
  const options = { campaign, types: JOB_EVENTS, pollMs: 15_000, keep: true };
  const listed = useRead<Page<Job>>(withQuery(jobs, query), options).data?.items ?? [];
  const job = number
    ? listed.find((one) => one.number === number)
    : (listed.find((one) => one.startedAt !== null || !one.ahead) ?? listed[0]);
  return useRead<JobDetail>(job ? jobs + path`/${job.id}` : null, options).data;
}
