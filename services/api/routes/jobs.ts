import { campaignParams } from '../../contract/campaigns.ts';
import { pageOf, pageQuery } from '../../contract/common.ts';
import * as schemas from '../../contract/jobs.ts';
import { listJobs, listSuspectHosts, readJob } from '../../store/read/jobs.ts';
import type { ApiContext, App } from '../context.ts';
import { campaignIn, stageIdFor } from '../lookup.ts';
import { route } from '../openapi.ts';
import { notFound } from '../problems.ts';

export function jobRoutes(app: App, { db }: ApiContext): void {
  app.get(
    '/campaigns/:name/jobs',
    route('viewer', 'Jobs', {
      operationId: 'listJobs',
      summary: "List a campaign's jobs, with why each ended",
      params: campaignParams,
      querystring: schemas.jobsQuery,
      response: { 200: pageOf(schemas.jobSchema) },
    }),
    async (request) => {
      const campaign = await campaignIn(db, request);
      const stageId = await stageIdFor(db, campaign, request.query.stage);
      return listJobs(db, campaign.id, { ...request.query, stageId });
    },
  );

  app.get(
    '/campaigns/:name/jobs/:job',
    route('viewer', 'Jobs', {
      operationId: 'readJob',
      summary: 'Read a job, with its exact script',
      params: schemas.jobParams,
      response: { 200: schemas.jobDetailSchema },
    }),
    async (request) => {
      const job = await readJob(db, (await campaignIn(db, request)).id, request.params.job);
      if (!job) throw notFound('job', request.params.job);
      return job;
    },
  );

  app.get(
    '/campaigns/:name/hosts',
    route('viewer', 'Jobs', {
      operationId: 'listSuspectHosts',
      summary: 'List the hosts that were in two or more failed jobs',
      params: campaignParams,
      querystring: pageQuery,
      response: { 200: pageOf(schemas.suspectHostSchema) },
    }),
    async (request) => listSuspectHosts(db, (await campaignIn(db, request)).id, request.query),
  );
}
