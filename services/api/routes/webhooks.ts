import { z } from 'zod';
import { pageOf, pageQuery } from '../../contract/common.ts';
import * as schemas from '../../contract/webhooks.ts';
import { MASK } from '../../definition/secrets.ts';
import { InvalidInput } from '../../model/mistakes.ts';
import { pageWithin } from '../../store/read/page.ts';
import { listWebhooks, webhookOf } from '../../store/read/webhooks.ts';
import { createWebhook, deleteWebhook, rotateSecret, updateWebhook } from '../../store/webhooks.ts';
import type { ApiContext, App } from '../context.ts';
import { webhookIn } from '../lookup.ts';
import { route } from '../openapi.ts';
import { maskingLostUrls } from '../sealing.ts';

function refuseMasked(url: string | undefined): void {
  if (!url?.includes(MASK)) return;
  throw new InvalidInput([{ path: 'url', message: 'A part of this is masked. Give all of it.' }]);
}

export function webhookRoutes(app: App, context: ApiContext): void {
  const sealer = maskingLostUrls(context.sealer);
  const params = schemas.webhookParams;

  app.post(
    '/webhooks',
    route('admin', 'Webhooks', {
      operationId: 'createWebhook',
      summary: 'Add a webhook',
      description: 'It hears only of the clusters that its maker may see.',
      body: schemas.webhookBody,
      response: { 201: schemas.newWebhookSchema },
    }),
    async ({ body, caller }, reply) => {
      const { url, events = [], campaign = null, format = 'standard' } = body;
      refuseMasked(url);
      const settings = { url, events, campaign, format, clusters: caller.clusters };
      const { webhook, secret } = await createWebhook(context, settings, caller.name);
      reply.code(201).header('location', `/v1/webhooks/${webhook.id}`);
      return { ...webhookOf(sealer, webhook), secret };
    },
  );

  app.get(
    '/webhooks',
    route('admin', 'Webhooks', {
      operationId: 'listWebhooks',
      summary: 'List webhooks',
      querystring: pageQuery,
      response: { 200: pageOf(schemas.webhookSchema) },
    }),
    async ({ caller, query }) =>
      pageWithin(await listWebhooks({ ...context, sealer }, caller.clusters), query),
  );

  app.get(
    '/webhooks/:id',
    route('admin', 'Webhooks', {
      operationId: 'readWebhook',
      summary: 'Read a webhook',
      params,
      response: { 200: schemas.webhookSchema },
    }),
    (request) => webhookIn(context, request),
  );

  app.patch(
    '/webhooks/:id',
    route('admin', 'Webhooks', {
      operationId: 'updateWebhook',
      summary: 'Change, disable or enable a webhook',
      params,
      body: schemas.webhookChangeBody,
      response: { 200: schemas.webhookSchema },
    }),
    async (request) => {
      const shown = await webhookIn(context, request);
      const url = request.body.url === shown.url ? undefined : request.body.url;
      refuseMasked(url);
      const change = { ...request.body, url };
      return webhookOf(sealer, await updateWebhook(context, shown.id, change, request.caller.name));
    },
  );

  app.delete(
    '/webhooks/:id',
    route('admin', 'Webhooks', {
      operationId: 'deleteWebhook',
      summary: 'Delete a webhook and its deliveries',
      params,
      response: { 204: z.undefined() },
    }),
    async (request, reply) => {
      await deleteWebhook(context, (await webhookIn(context, request)).id, request.caller.name);
      return reply.code(204).send();
    },
  );

  app.post(
    '/webhooks/:id/rotate',
    route('admin', 'Webhooks', {
      operationId: 'rotateWebhookSecret',
      summary: 'Make a new secret. The old one also signs for a day',
      params,
      response: { 200: schemas.newWebhookSchema },
    }),
    async (request) => {
      const { id } = await webhookIn(context, request);
      const { webhook, secret } = await rotateSecret(context, id, request.caller.name);
      return { ...webhookOf(sealer, webhook), secret };
    },
  );
}
