import type { Job, JobDetail, Page } from '../../../contract/index.ts';
import { routes, withQuery } from '../../api/routes.ts';
import { useResource } from '../../api/use-resource.ts';
import { encodedPath } from '../../lib/links.ts';
import { JOB_EVENTS } from '../campaign/JobTimeline.tsx';

/** The job with this number, or else the latest that is not waiting behind another. */
export function useJob(campaign: string, stage: string, number?: number): JobDetail | undefined {
  const jobs = `${routes.campaign(campaign)}/jobs`;
  const query = number
    ? { stage, limit: Math.min(number, 10_000) }
    : { stage, order: 'newest', limit: 50 };
  const options = { campaign, types: JOB_EVENTS, pollMs: 15_000, keepPrevious: true };
  const listed = useResource<Page<Job>>(withQuery(jobs, query), options).data?.items ?? [];
  const job = number
    ? listed.find((one) => one.number === number)
    : (listed.find((one) => one.startedAt !== null || !one.ahead) ?? listed[0]);
  return useResource<JobDetail>(job ? jobs + encodedPath`/${job.id}` : null, options).data;
}
