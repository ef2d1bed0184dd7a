// The routes that take a definition: the dry run, creating a campaign, and revising one.
import type { FastifyRequest } from 'fastify';
import { campaignParams, overridesQuery, postedCampaignSchema } from '../../contract/campaigns.ts';
import { planSchema, revisedSchema, reviseQuery } from '../../contract/plans.ts';
import { readDefinition } from '../../definition/index.ts';
import type { Definition } from '../../definition/schema.ts';
import { InvalidInput, quoted, withLines } from '../../model/mistakes.ts';
import type { Mistake } from '../../model/stage.ts';
import { describePlan } from '../../plan/describe.ts';
import { plan } from '../../plan/index.ts';
import { targetForName, targetOf, type Target } from '../../schedulers/cluster.ts';
import { createCampaign } from '../../store/campaigns/create.ts';
import { Conflict } from '../../store/campaigns/errors.ts';
import { reviseCampaign } from '../../store/campaigns/revise.ts';
import type { Db } from '../../store/db.ts';
import { findCampaign } from '../../store/read/campaigns.ts';
import { clusterNames, configOf, findCluster } from '../../store/read/clusters.ts';
import { readRevision } from '../../store/read/revisions.ts';
import { inScope, type CampaignScope } from '../../store/read/scope.ts';
import type { ApiContext, App } from '../context.ts';
import { bytesOf, etagOf, revisionWanted } from '../input.ts';
import { campaignIn, clusterIn, statusIn } from '../lookup.ts';
import { route } from '../openapi.ts';
import { noSuch, Refusal } from '../problems.ts';
import { maskDefinition, sealDefinition } from '../sealing.ts';

type Locate = (mistakes: Mistake[]) => Mistake[];

/** Reads the body, and gives a line in it to each mistake that `work` throws. */
async function withDefinition<Answer>(
  request: FastifyRequest<{ Querystring: { set?: string[] } }>,
  work: (definition: Definition, locate: Locate) => Promise<Answer>,
): Promise<Answer> {
  const { definition, lineOf } = readDefinition(bytesOf(request), request.query.set);
  const locate: Locate = (mistakes) => withLines(mistakes, lineOf);
  try {
    return await work(definition, locate);
  } catch (error) {
    if (error instanceof InvalidInput) throw new InvalidInput(locate(error.mistakes));
    if (error instanceof Conflict) throw new Refusal(409, error.message, locate(error.mistakes));
    throw error;
  }
}

async function unregistered(db: Db, scope: CampaignScope, name: string): Promise<string> {
  return noSuch('registered cluster', name, await clusterNames(db, scope));
}

/** The rest of the definition is still checked, so that one answer lists every mistake. */
function mistakesWithoutCluster(definition: Definition): Mistake[] {
  try {
    plan(maskDefinition(definition), targetForName(definition.cluster));
    return [];
  } catch (error) {
    if (error instanceof InvalidInput) return error.mistakes;
    throw error;
  }
}

async function dryRunTarget(
  db: Db,
  scope: CampaignScope,
  name: string,
): Promise<{ target: Target; warnings: Mistake[] }> {
  const cluster = await findCluster(db, scope, name);
  if (cluster) return { target: targetOf(configOf(cluster)), warnings: [] };
  const target = targetForName(name);
  const basis = target.site === null ? 'plain PBS' : `the ${target.site} preset`;
  const message = `${await unregistered(db, scope, name)} This plan uses ${basis} and a placeholder root.`;
  return { target, warnings: [{ path: 'cluster', code: 'unknown_cluster', message }] };
}

function refuseRenaming(before: Definition, after: Definition): void {
  const mistakes = (['name', 'cluster'] as const)
    .filter((field) => before[field] !== after[field])
    .map((path) => ({ path, message: `Expected ${before[path]}: a revision cannot change this.` }));
  if (mistakes.length > 0) throw new InvalidInput(mistakes);
}

export function definitionRoutes(app: App, context: ApiContext): void {
  const { db, sealer } = context;

  app.post(
    '/plans',
    route({ access: 'viewer', document: 'Definition' }, 'Definitions', {
      operationId: 'plan',
      summary: 'Show what a definition would run. Nothing is stored',
      querystring: overridesQuery,
      response: { 200: planSchema },
    }),
    (request) =>
      withDefinition(request, async (definition, locate) => {
        const basis = await dryRunTarget(db, request.caller.clusters, definition.cluster);
        const planned = plan(maskDefinition(definition), basis.target);
        const warnings = locate([...basis.warnings, ...planned.warnings]);
        return describePlan({ ...planned, warnings }, basis.target);
      }),
  );

  app.post(
    '/campaigns',
    route({ access: 'operator', document: 'Definition' }, 'Campaigns', {
      operationId: 'createCampaign',
      summary: 'Create a campaign, and start it',
      description: 'The same definition again gives 200. Another under that name gives 409.',
      querystring: overridesQuery,
      response: { 200: postedCampaignSchema, 201: postedCampaignSchema },
    }),
    (request, reply) =>
      withDefinition(request, async (definition, locate) => {
        const { caller } = request;
        if (!inScope(caller.clusters, definition.cluster)) {
          const message = `This token cannot use ${quoted(definition.cluster)}, only ${caller.clusters.join(', ')}.`;
          throw new Refusal(403, message, locate([{ path: 'cluster', message }]));
        }
        const cluster = await findCluster(db, caller.clusters, definition.cluster);
        if (!cluster) {
          const message = await unregistered(db, caller.clusters, definition.cluster);
          throw new InvalidInput([
            { path: 'cluster', message },
            ...mistakesWithoutCluster(definition),
          ]);
        }

        const existing = await findCampaign(db, [cluster.name], definition.name);
        const stored = existing && (await readRevision(db, existing)).definition;
        const { created } = await createCampaign(context, {
          definition: sealDefinition(sealer, definition, stored),
          cluster: { id: cluster.id, target: targetOf(configOf(cluster)) },
          actor: caller.name,
        });

        const named = { caller, params: { name: definition.name } };
        const { revision } = await readRevision(db, await campaignIn(db, named));
        const campaign = await statusIn(db, named);
        reply.code(created ? 201 : 200).header('etag', etagOf(campaign.revision));
        reply.header('location', `/v1/campaigns/${encodeURIComponent(campaign.name)}`);
        return { ...campaign, warnings: locate(revision.warnings) };
      }),
  );

  app.put(
    '/campaigns/:name',
    route({ access: 'operator', document: 'Definition' }, 'Campaigns', {
      operationId: 'reviseCampaign',
      summary: 'Revise a campaign, or show the difference that would make',
      description:
        'Unless it is a dry run, `If-Match` must give the `ETag` that the change was made from, or `*`. A change to what has run gives 409. A masked secret keeps its stored value.',
      params: campaignParams,
      querystring: reviseQuery,
      response: { 200: revisedSchema },
    }),
    async (request, reply) => {
      const { caller, query, headers } = request;
      const { dryRun = false } = query;
      const campaign = await campaignIn(db, request);
      if (!dryRun && headers['if-match'] === undefined) {
        const advice = `Send If-Match: ${etagOf(campaign.revision)}, or * to replace any revision.`;
        throw new Refusal(428, `A revision must say which one it follows. ${advice}`);
      }
      const ifRevision = revisionWanted(request);

      return withDefinition(request, async (definition, locate) => {
        const { definition: stored } = await readRevision(db, campaign);
        refuseRenaming(stored, definition);
        const cluster = await clusterIn(db, { caller, params: { name: stored.cluster } });
        const target = targetOf(configOf(cluster));
        const revised = await reviseCampaign(context, campaign.name, {
          definition: sealDefinition(sealer, definition, stored),
          target,
          ifRevision,
          actor: caller.name,
          dryRun,
        });
        reply.header('etag', etagOf(dryRun ? campaign.revision : revised.revision));
        return {
          revision: revised.revision,
          dryRun,
          changed: revised.changed,
          difference: revised.difference,
          plan: describePlan({ ...revised.plan, warnings: locate(revised.plan.warnings) }, target),
        };
      });
    },
  );
}
