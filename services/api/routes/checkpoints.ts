import { campaignParams } from '../../contract/campaigns.ts';
import { pageOf, pageQuery } from '../../contract/common.ts';
import { checkpointSchema, checkpointsQuery, pinsSchema } from '../../contract/stages.ts';
import { listCheckpoints, listPins } from '../../store/read/checkpoints.ts';
import type { ApiContext, App } from '../context.ts';
import { campaignIn, stageIdFor } from '../lookup.ts';
import { route } from '../openapi.ts';

export function checkpointRoutes(app: App, { db }: ApiContext): void {
  app.get(
    '/campaigns/:name/checkpoints',
    route('viewer', 'Checkpoints', {
      operationId: 'listCheckpoints',
      summary: 'List the checkpoints that have been seen, and which stages pin each',
      params: campaignParams,
      querystring: checkpointsQuery,
      response: { 200: pageOf(checkpointSchema) },
    }),
    async (request) => {
      const campaign = await campaignIn(db, request);
      const stageId = await stageIdFor(db, campaign, request.query.stage);
      return listCheckpoints(db, campaign.id, { ...request.query, stageId });
    },
  );

  app.get(
    '/campaigns/:name/pins',
    route('viewer', 'Checkpoints', {
      operationId: 'listPins',
      summary: 'List what pins hold on disk',
      params: campaignParams,
      querystring: pageQuery,
      response: { 200: pinsSchema },
    }),
    async (request) => listPins(db, (await campaignIn(db, request)).id, request.query),
  );
}
