import { z } from 'zod';
import { campaignParams, revisionDetailSchema, revisionSchema } from '../../contract/campaigns.ts';
import { pageOf, pageQuery, queryInteger } from '../../contract/common.ts';
import { exportDefinition } from '../../definition/index.ts';
import { listRevisions, readRevision } from '../../store/read/revisions.ts';
import type { ApiContext, App } from '../context.ts';
import { etagOf, preferredType } from '../input.ts';
import { campaignIn } from '../lookup.ts';
import { route, withMediaTypes } from '../openapi.ts';
import { Refusal } from '../problems.ts';
import { maskDefinition } from '../sealing.ts';

const YAML = 'application/yaml';

export function revisionRoutes(app: App, { db }: ApiContext): void {
  app.get(
    '/campaigns/:name/definition',
    route('viewer', 'Definitions', {
      operationId: 'exportDefinition',
      summary: "Export a campaign's definition, as YAML unless JSON is asked for",
      description: 'Secret values are masked. The `ETag` is the revision, for `If-Match`.',
      params: campaignParams,
      response: { 200: withMediaTypes(z.record(z.string(), z.unknown()), YAML) },
    }),
    async (request, reply) => {
      const campaign = await campaignIn(db, request);
      const definition = maskDefinition((await readRevision(db, campaign)).definition);
      reply.header('etag', etagOf(campaign.revision));
      if (preferredType(request, [YAML, 'application/json']) !== YAML) return definition;
      reply.type(`${YAML}; charset=utf-8`);
      return exportDefinition(definition);
    },
  );

  app.get(
    '/campaigns/:name/revisions',
    route('viewer', 'Definitions', {
      operationId: 'listRevisions',
      summary: "List a campaign's revisions, the oldest first",
      params: campaignParams,
      querystring: pageQuery,
      response: { 200: pageOf(revisionSchema) },
    }),
    async (request) => listRevisions(db, (await campaignIn(db, request)).id, request.query),
  );

  app.get(
    '/campaigns/:name/revisions/:number',
    route('viewer', 'Definitions', {
      operationId: 'readRevision',
      summary: 'Read a revision, with its definition',
      params: campaignParams.extend({ number: queryInteger(1) }),
      response: { 200: revisionDetailSchema },
    }),
    async (request) => {
      const { number } = request.params;
      const campaign = await campaignIn(db, request);
      if (number > campaign.revision) {
        throw new Refusal(
          404,
          `There is no revision ${number}. The latest is ${campaign.revision}.`,
        );
      }
      const stored = await readRevision(db, campaign, number);
      const definition = maskDefinition(stored.definition);
      return { ...stored.revision, definition, yaml: exportDefinition(definition) };
    },
  );
}
