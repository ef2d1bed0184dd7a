import { listJobs, listSuspectHosts, readJob } from '../../store/read/jobs.ts';
import type { ApiContext, App } from '../context.ts';
import { campaignIn, stageIdFor } from '../lookup.ts';
import { notFound } from '../problems.ts';
import { campaignParams } from '../../contract/campaigns.ts';
import { pageOf, pageQuery } from '../../contract/common.ts';
import * as schemas from '../../contract/jobs.ts';

export function jobRoutes(app: App, { db }: ApiContext): void {
  const config = { access: 'viewer' } as const;
  const tags = ['Jobs'];

  app.get(
    '/campaigns/:name/jobs',
    {
      config,
      schema: {
        operationId: 'listJobs',
        tags,
        summary: "List a campaign's jobs, with why each ended",
        params: campaignParams,
        querystring: schemas.jobsQuery,
        response: { 200: pageOf(schemas.jobSchema) },
      },
    },
    async (request) => {
      const campaign = await campaignIn(db, request);
      const stageId = await stageIdFor(db, campaign, request.query.stage);
      return listJobs(db, campaign.id, { ...request.query, stageId });
    },
  );

  app.get(
    '/campaigns/:name/jobs/:job',
    {
      config,
      schema: {
        operationId: 'readJob',
        tags,
        summary: 'Read a job, with its exact script',
        params: schemas.jobParams,
        response: { 200: schemas.jobDetailSchema },
      },
    },
    async (request) => {
      const job = await readJob(db, (await campaignIn(db, request)).id, request.params.job);
      if (!job) throw notFound('job', request.params.job);
      return job;
    },
  );

  app.get(
    '/campaigns/:name/hosts',
    {
      config,
      schema: {
        operationId: 'listSuspectHosts',
        tags,
        summary: 'List the hosts that were in two or more failed jobs',
        params: campaignParams,
        querystring: pageQuery,
        response: { 200: pageOf(schemas.suspectHostSchema) },
      },
    },
    async (request) => listSuspectHosts(db, (await campaignIn(db, request)).id, request.query),
  );
}
