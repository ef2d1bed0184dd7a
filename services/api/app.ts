import helmet from '@fastify/helmet';
import Fastify, { LogController, type FastifyBaseLogger, type FastifyRequest } from 'fastify';
import type { Logger } from 'pino';
import { MAX_DOCUMENT_BYTES } from '../definition/document/index.ts';
import { enforceAccess, requireDeclaredAccess } from './access.ts';
import type { ApiContext, App } from './context.ts';
import { readBodiesAsBytes, refuseUndeclaredInput } from './input.ts';
import { serveOpenApi } from './openapi.ts';
import { Refusal, sendProblem } from './problems.ts';
import { campaignRoutes } from './routes/campaigns.ts';
import { checkpointRoutes } from './routes/checkpoints.ts';
import { clusterRequestRoutes } from './routes/cluster-requests.ts';
import { clusterRoutes } from './routes/clusters.ts';
import { definitionRoutes } from './routes/definitions.ts';
import { deliveryRoutes } from './routes/deliveries.ts';
import { eventRoutes } from './routes/events.ts';
import { exampleRoutes } from './routes/examples.ts';
import { jobRoutes } from './routes/jobs.ts';
import { logRoutes } from './routes/logs.ts';
import { metricRoutes } from './routes/metrics.ts';
import { probeRoutes, type Probes } from './routes/probes.ts';
import { revisionRoutes } from './routes/revisions.ts';
import { stageRoutes } from './routes/stages.ts';
import { tokenRoutes } from './routes/tokens.ts';
import { webhookRoutes } from './routes/webhooks.ts';
import { drainOnClose } from './shutdown.ts';
import { openStreams } from './streams.ts';
import { serveUi } from './ui.ts';

export interface ServerOptions extends Probes {
  log: Logger;
  https?: { key: Buffer | string; cert: Buffer | string };
  /** Whose `X-Forwarded-For` to believe, as Fastify takes it. */
  trustProxy?: boolean | string;
}

export interface AppOptions extends ServerOptions, Omit<ApiContext, 'streams'> {
  /** The folder of the built UI. */
  ui?: string;
  heartbeatMs?: number;
}

const V1_ROUTES = [
  definitionRoutes,
  campaignRoutes,
  revisionRoutes,
  stageRoutes,
  jobRoutes,
  checkpointRoutes,
  logRoutes,
  metricRoutes,
  eventRoutes,
  clusterRoutes,
  clusterRequestRoutes,
  webhookRoutes,
  deliveryRoutes,
  tokenRoutes,
  exampleRoutes,
];

// Helmet's own policy has `upgrade-insecure-requests`, which breaks a page served over plain http.
const CONTENT_SECURITY_POLICY = {
  useDefaults: false,
  directives: {
    defaultSrc: ["'self'"],
    imgSrc: ["'self'", 'data:'],
    objectSrc: ["'none'"],
    baseUri: ["'none'"],
    formAction: ["'self'"],
    frameAncestors: ["'none'"],
  },
};

/** Without the query, where an override can hold a secret. */
function pathOf(request: FastifyRequest): string {
  return request.url.replace(/\?.*/s, '');
}

function baseApp({ log, https, trustProxy }: ServerOptions): App {
  const loggerInstance: FastifyBaseLogger = log;
  const app: App = Fastify({
    loggerInstance,
    logController: new LogController({ disableRequestLogging: true }),
    forceCloseConnections: true,
    return503OnClosing: false,
    bodyLimit: MAX_DOCUMENT_BYTES,
    requestTimeout: 60_000,
    routerOptions: { maxParamLength: 1000 },
    frameworkErrors: sendProblem,
    trustProxy,
    ...(https && { https }),
  }).withTypeProvider();

  requireDeclaredAccess(app);
  readBodiesAsBytes(app);
  // The compiler and the tests hold answers to their schemas, which would be slow on every call.
  app.setSerializerCompiler(() => (data) => JSON.stringify(data));
  app.setErrorHandler(sendProblem);
  app.setNotFoundHandler((request) => {
    throw new Refusal(404, `There is no route ${request.method} ${pathOf(request)}. See /docs.`);
  });
  app.addHook('onResponse', (request, { statusCode: status, elapsedTime }, done) => {
    const level = request.method === 'GET' && status < 400 ? 'debug' : 'info';
    const actor = (request.caller as FastifyRequest['caller'] | undefined)?.name;
    const fields = { method: request.method, path: pathOf(request), status, actor };
    request.log[level]({ ...fields, ms: Math.round(elapsedTime) }, 'Answered a request');
    done();
  });
  return app;
}

/** The REST API, its reference and the web UI. The caller listens, and closes it. */
export async function buildApp(options: AppOptions): Promise<App> {
  const { db, queues, sealer, feed } = options;
  const streams = openStreams(db, feed, options.heartbeatMs);
  const context: ApiContext = { db, queues, sealer, feed, streams };

  const app = baseApp(options);
  drainOnClose(app, () => streams.close());
  await app.register(helmet, {
    contentSecurityPolicy: CONTENT_SECURITY_POLICY,
    // It would bind every other port of this host too. A reverse proxy can add it.
    strictTransportSecurity: false,
  });
  await enforceAccess(app, db);
  await serveOpenApi(app);
  await app.register(
    (scope: App, _options, done) => {
      refuseUndeclaredInput(scope);
      for (const addRoutes of V1_ROUTES) addRoutes(scope, context);
      done();
    },
    { prefix: '/v1' },
  );
  probeRoutes(app, options);
  await serveUi(app, options.ui);
  return app;
}

/** What a process that runs only workers serves. */
export function buildProbeApp(options: ServerOptions): App {
  const app = baseApp(options);
  drainOnClose(app);
  probeRoutes(app, options);
  return app;
}
