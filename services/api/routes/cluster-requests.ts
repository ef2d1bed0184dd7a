// A login or a check. The API only leaves the request for the cluster's worker.
import type { ClusterRequest as RequestRow } from '../../../generated/prisma/client.ts';
import * as schemas from '../../contract/clusters.ts';
import type { ClusterRequest } from '../../contract/clusters.ts';
import { change } from '../../store/campaigns/change.ts';
import { answerRequest, startRequest } from '../../store/cluster-requests.ts';
import type { ApiContext, App } from '../context.ts';
import { clusterIn, clusterRequestIn } from '../lookup.ts';
import { route } from '../openapi.ts';

const KINDS = [
  { kind: 'login', summary: 'Start a login, whose prompts a person answers' },
  { kind: 'check', summary: 'Test login, shell, scheduler, history, root, hard links and clock' },
] as const;

function requestOf(cluster: string, row: RequestRow): ClusterRequest {
  return {
    id: row.id,
    cluster,
    kind: row.kind as ClusterRequest['kind'],
    state: row.state as ClusterRequest['state'],
    round: row.round,
    challenge: row.challenge as ClusterRequest['challenge'],
    message: row.message,
    result: row.result as ClusterRequest['result'],
    expiresAt: row.expiresAt.toISOString(),
  };
}

export function clusterRequestRoutes(app: App, context: ApiContext): void {
  const { db, queues } = context;

  for (const { kind, summary } of KINDS) {
    app.post(
      `/clusters/:name/${kind}`,
      route('operator', 'Clusters', {
        operationId: `${kind}Cluster`,
        summary,
        description: 'Poll the request until it has succeeded or failed.',
        params: schemas.clusterParams,
        response: { 202: schemas.clusterRequestSchema },
      }),
      async (request, reply) => {
        const { id, name } = await clusterIn(db, request);
        const actor = request.caller.name;
        const row = await change(context, ({ tx, events, wakeUps }) => {
          const message = `${actor} asked for a ${kind} on ${name}.`;
          events.push({
            type: 'control.requested',
            data: { message, cluster: name, action: kind, actor },
          });
          wakeUps.push([`cluster-${id}`, 'requests']);
          return startRequest(tx, id, kind, actor);
        });
        reply.code(202).header('location', `/v1/clusters/${name}/requests/${row.id}`);
        return requestOf(name, row);
      },
    );
  }

  app.get(
    '/clusters/:name/requests/:id',
    route('operator', 'Clusters', {
      operationId: 'readClusterRequest',
      summary: 'Read how a login or a check stands',
      params: schemas.clusterRequestParams,
      response: { 200: schemas.clusterRequestSchema },
    }),
    async (request) => requestOf(request.params.name, await clusterRequestIn(db, request)),
  );

  app.post(
    '/clusters/:name/requests/:id/answers',
    route('operator', 'Clusters', {
      operationId: 'answerClusterRequest',
      summary: "Answer a login's prompts",
      description: 'The answers are encrypted for the worker, and never stored in clear text.',
      params: schemas.clusterRequestParams,
      body: schemas.answersBody,
      response: { 200: schemas.clusterRequestSchema },
    }),
    async (request) => {
      const { id, clusterId } = await clusterRequestIn(db, request);
      const row = await answerRequest(db, id, request.body.round, request.body.answers);
      await queues.wake(`cluster-${clusterId}`, 'requests');
      return requestOf(request.params.name, row);
    },
  );
}
