import { campaignParams, campaignSchema, campaignsQuery } from '../../contract/campaigns.ts';
import { MAX_PAGE, pageOf } from '../../contract/common.ts';
import { statusTable } from '../../contract/status-table.ts';
import { commandCampaign } from '../../store/campaigns/command.ts';
import { listCampaigns } from '../../store/read/campaigns.ts';
import { listStages } from '../../store/read/stages.ts';
import type { ApiContext, App } from '../context.ts';
import { etagOf, preferredType } from '../input.ts';
import { campaignIn, statusIn } from '../lookup.ts';
import { route, withMediaTypes } from '../openapi.ts';

const COMMANDS = [
  { kind: 'pause', summary: 'Submit nothing new. Running jobs go on' },
  { kind: 'resume', summary: 'Submit jobs again' },
  { kind: 'cancel', summary: 'Delete its jobs, and end it once the scheduler confirms that' },
] as const;

export function campaignRoutes(app: App, context: ApiContext): void {
  const { db } = context;

  app.get(
    '/campaigns',
    route('viewer', 'Campaigns', {
      operationId: 'listCampaigns',
      summary: 'List campaigns, the newest first',
      querystring: campaignsQuery,
      response: { 200: pageOf(campaignSchema) },
    }),
    ({ caller, query }) => listCampaigns(db, caller.clusters, query),
  );

  app.get(
    '/campaigns/:name',
    route('viewer', 'Campaigns', {
      operationId: 'readCampaign',
      summary: "Read a campaign's status",
      description: 'The `ETag` is its revision. As text, it is a table of its stages.',
      params: campaignParams,
      response: { 200: withMediaTypes(campaignSchema, 'text/plain') },
    }),
    async (request, reply) => {
      const campaign = await statusIn(db, request);
      reply.header('etag', etagOf(campaign.revision));
      if (preferredType(request, ['application/json', 'text/plain']) !== 'text/plain') {
        return campaign;
      }
      const stages = await listStages(db, (await campaignIn(db, request)).id, { limit: MAX_PAGE });
      reply.type('text/plain; charset=utf-8');
      return statusTable(campaign, stages.items, Date.now());
    },
  );

  for (const { kind, summary } of COMMANDS) {
    app.post(
      `/campaigns/:name/${kind}`,
      route('operator', 'Campaigns', {
        operationId: `${kind}Campaign`,
        summary,
        params: campaignParams,
        response: { 200: campaignSchema },
      }),
      async (request) => {
        const { name } = await campaignIn(db, request);
        await commandCampaign(context, name, { kind }, request.caller.name);
        return statusIn(db, request);
      },
    );
  }
}
