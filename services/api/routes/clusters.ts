import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { clusterParams, clusterSchema, type Cluster } from '../../contract/clusters.ts';
import { pageOf, pageQuery } from '../../contract/common.ts';
import { readDocument } from '../../definition/document/index.ts';
import { InvalidInput, locatingMistakes, validate } from '../../model/mistakes.ts';
import * as cluster from '../../schedulers/cluster.ts';
import { createCluster, deleteCluster, updateCluster } from '../../store/clusters.ts';
import { configOf, describeCluster, findCluster, listClusters } from '../../store/read/clusters.ts';
import type { ApiContext, App } from '../context.ts';
import { bytesOf, etagOf, revisionWanted } from '../input.ts';
import { clusterIn } from '../lookup.ts';
import { route } from '../openapi.ts';
import { sealClusterConfig } from '../sealing.ts';

/** The configuration in the body, with its secrets sealed. `name` is the one that it must have. */
async function configIn(
  { db, sealer }: ApiContext,
  request: FastifyRequest,
  name?: string,
): Promise<cluster.ClusterConfig> {
  const { value, lineOf } = readDocument(bytesOf(request), {
    isText: (path) => path.at(-1) === 'passphrase',
  });
  const config = locatingMistakes(lineOf, () => validate(cluster.clusterSchema, value));
  const existing = await findCluster(db, request.caller.clusters, config.name);
  return locatingMistakes(lineOf, () => {
    if (name !== undefined && name !== config.name) {
      throw new InvalidInput([
        { path: 'name', message: `Expected ${name}: a name cannot change.` },
      ]);
    }
    return sealClusterConfig(sealer, config, existing && configOf(existing));
  });
}

export function clusterRoutes(app: App, context: ApiContext): void {
  const { db } = context;
  // A cluster can read key files and run commands on the server, and so reach every other cluster.
  const changing = { access: 'owner', document: 'ClusterConfig' } as const;

  async function show(
    { caller }: FastifyRequest,
    reply: FastifyReply,
    name: string,
  ): Promise<Cluster> {
    const row = await clusterIn(db, { caller, params: { name } });
    reply.header('etag', etagOf(row.revision));
    return describeCluster(db, row);
  }

  app.post(
    '/clusters',
    route(changing, 'Clusters', {
      operationId: 'createCluster',
      summary: 'Register a cluster',
      description: 'The same again gives 200. Another under that name gives 409.',
      response: { 200: clusterSchema, 201: clusterSchema },
    }),
    async (request, reply) => {
      const config = await configIn(context, request);
      const created = await createCluster(context, config, request.caller.name);
      reply.code(created ? 201 : 200).header('location', `/v1/clusters/${config.name}`);
      return show(request, reply, config.name);
    },
  );

  app.get(
    '/clusters',
    route('viewer', 'Clusters', {
      operationId: 'listClusters',
      summary: 'List clusters',
      querystring: pageQuery,
      response: { 200: pageOf(clusterSchema) },
    }),
    ({ caller, query }) => listClusters(db, caller.clusters, query),
  );

  app.get(
    '/clusters/:name',
    route('viewer', 'Clusters', {
      operationId: 'readCluster',
      summary: 'Read a cluster',
      params: clusterParams,
      response: { 200: clusterSchema },
    }),
    (request, reply) => show(request, reply, request.params.name),
  );

  app.put(
    '/clusters/:name',
    route(changing, 'Clusters', {
      operationId: 'updateCluster',
      summary: "Replace a cluster's configuration",
      description: 'A masked secret keeps its stored value. `If-Match` is honoured, if sent.',
      params: clusterParams,
      response: { 200: clusterSchema },
    }),
    async (request, reply) => {
      const { name } = await clusterIn(db, request);
      const config = await configIn(context, request, name);
      await updateCluster(context, config, revisionWanted(request), request.caller.name);
      return show(request, reply, name);
    },
  );

  app.delete(
    '/clusters/:name',
    route('owner', 'Clusters', {
      operationId: 'deleteCluster',
      summary: 'Delete a cluster that no campaign uses',
      params: clusterParams,
      response: { 204: z.undefined() },
    }),
    async (request, reply) => {
      const { name } = await clusterIn(db, request);
      await deleteCluster(context, name, request.caller.name);
      return reply.code(204).send();
    },
  );
}
