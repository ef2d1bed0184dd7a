import { stringify } from 'csv-stringify/sync';
import { campaignParams } from '../../contract/campaigns.ts';
import { pageOf } from '../../contract/common.ts';
import { curveSchema, metricSchema, seriesSchema } from '../../contract/metrics.ts';
import { metricsQuery, seriesQuery } from '../../contract/metrics.ts';
import { stageParams } from '../../contract/stages.ts';
import { eachMetrics, readMetrics } from '../../store/metrics.ts';
import { listCurves, listSeries } from '../../store/read/series.ts';
import type { ApiContext, App } from '../context.ts';
import { preferredType } from '../input.ts';
import { campaignIn, stageIn } from '../lookup.ts';
import { route, withMediaTypes } from '../openapi.ts';

/** Every cell is a number or a flag, so none can be read as a formula. */
const CSV = { columns: Object.keys(metricSchema.shape), cast: { boolean: String } };

export function metricRoutes(app: App, { db, streams }: ApiContext): void {
  app.get(
    '/campaigns/:name/stages/:stage/metrics',
    route('viewer', 'Logs and metrics', {
      operationId: 'readStageMetrics',
      summary: "Read the figures from a stage's logs",
      params: stageParams,
      querystring: metricsQuery,
      response: { 200: withMediaTypes(pageOf(metricSchema), 'text/csv') },
    }),
    async (request, reply) => {
      const { format, ...query } = request.query;
      const { campaign, stage } = await stageIn(db, request);
      const accepted = preferredType(request, ['application/json', 'text/csv']);
      if (format ? format === 'json' : accepted === 'application/json') {
        return { items: await readMetrics(db, stage.id, query), next: null };
      }

      const batches =
        query.points === undefined
          ? eachMetrics(db, stage.id, query)
          : [await readMetrics(db, stage.id, query)];
      const file = `${campaign.name}-${stage.spec.name}.csv`.replace(/[^\w.-]/g, '_');
      reply.header('content-disposition', `attachment; filename="${file}"`);
      await streams.serve(request, reply, 'text/csv', async ({ write }) => {
        await write(stringify([], { ...CSV, header: true }));
        for await (const batch of batches) await write(stringify(batch, CSV));
      });
      return reply;
    },
  );

  app.get(
    '/campaigns/:name/metrics',
    route('viewer', 'Logs and metrics', {
      operationId: 'listSeries',
      summary: 'Read the logged loss and rate of all stages, thinned for one chart',
      params: campaignParams,
      querystring: seriesQuery,
      response: { 200: pageOf(seriesSchema) },
    }),
    async (request) => listSeries(db, (await campaignIn(db, request)).id, request.query),
  );

  app.get(
    '/campaigns/:name/curves',
    route('viewer', 'Logs and metrics', {
      operationId: 'listCurves',
      summary: 'Read the planned learning rate of all stages',
      params: campaignParams,
      querystring: seriesQuery,
      response: { 200: pageOf(curveSchema) },
    }),
    async (request) => listCurves(db, (await campaignIn(db, request)).id, request.query),
  );
}
