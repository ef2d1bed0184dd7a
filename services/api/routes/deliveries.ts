import { pageOf } from '../../contract/common.ts';
import * as schemas from '../../contract/webhooks.ts';
import { mapPage, pageFrom } from '../../store/read/page.ts';
import { deliveryOf } from '../../store/read/webhooks.ts';
import { listDeliveries, pingWebhook, redeliver } from '../../store/webhooks.ts';
import type { ApiContext, App } from '../context.ts';
import { webhookIn } from '../lookup.ts';
import { route } from '../openapi.ts';
import { notFound } from '../problems.ts';

export function deliveryRoutes(app: App, context: ApiContext): void {
  const { db } = context;

  app.post(
    '/webhooks/:id/ping',
    route('admin', 'Webhooks', {
      operationId: 'pingWebhook',
      summary: 'Send a test event to this webhook alone',
      params: schemas.webhookParams,
      response: { 202: schemas.deliverySchema },
    }),
    async (request, reply) => {
      const { id } = await webhookIn(context, request);
      return reply.code(202).send(deliveryOf(await pingWebhook(context, id, request.caller.name)));
    },
  );

  app.get(
    '/webhooks/:id/deliveries',
    route('admin', 'Webhooks', {
      operationId: 'listDeliveries',
      summary: "List a webhook's deliveries, the newest first",
      params: schemas.webhookParams,
      querystring: schemas.deliveriesQuery,
      response: { 200: pageOf(schemas.deliverySchema) },
    }),
    async (request) => {
      const { id } = await webhookIn(context, request);
      const { state, cursor, limit } = request.query;
      const before = cursor === undefined ? undefined : BigInt(cursor);
      const rows = await listDeliveries(db, id, { state, before, limit: limit + 1 });
      return mapPage(
        pageFrom(rows, limit, (row) => row.id),
        deliveryOf,
      );
    },
  );

  app.post(
    '/webhooks/:id/deliveries/:delivery/redeliver',
    route('admin', 'Webhooks', {
      operationId: 'redeliver',
      summary: 'Send a delivery again',
      params: schemas.deliveryParams,
      response: { 202: schemas.deliverySchema },
    }),
    async (request, reply) => {
      const { id } = await webhookIn(context, request);
      const delivery = await redeliver(
        context,
        id,
        BigInt(request.params.delivery),
        request.caller.name,
      );
      if (!delivery) throw notFound('delivery', request.params.delivery);
      return reply.code(202).send(deliveryOf(delivery));
    },
  );
}
