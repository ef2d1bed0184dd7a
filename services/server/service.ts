import { isIPv6, type AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import type { WorkerContext } from '../../workers/context.ts';
import { startDeliveries } from '../../workers/deliver/index.ts';
import { startSweep, type Sweep } from '../../workers/sweep.ts';
import { buildApp, buildProbeApp } from '../api/app.ts';
import { openQueues } from '../queue/bullmq.ts';
import { withDeadline } from '../queue/deadline.ts';
import { openDb } from '../store/db.ts';
import { openEventFeed } from '../store/event-feed.ts';
import { migrate } from '../store/migrate.ts';
import { createSealer } from '../store/secrets.ts';
import { ensureAdminToken } from '../store/tokens.ts';
import { cannotReach, reachDatabase } from './database.ts';
import { sealingKey } from './key.ts';
import { createLogger } from './logger.ts';
import { renderMetrics } from './metrics.ts';
import { readiness } from './readiness.ts';
import type { Settings } from './settings.ts';

export interface Service {
  url: string;
  /** The one in the settings, or one made just now; null if an earlier start made it. */
  adminToken: string | null;
  context: WorkerContext;
  /** Finishes the work in hand, and then closes everything. */
  stop(): Promise<void>;
}

export interface ServiceOptions {
  log?: Logger;
  /** Takes the present key as the database's own, although it cannot read what is sealed there. */
  acceptNewKey?: boolean;
  /** The folder of the built web UI, if not the package's own. */
  ui?: string;
}

/** Notes how to close a part. Parts close in reverse order, so each outlives those that use it. */
type OnStop = (part: string, close: () => Promise<unknown>) => void;

/** A part that will not close, such as one that waits on a dead host, is left behind. */
const CLOSE_MS = 20_000;

async function openContext(
  settings: Settings,
  { log, acceptNewKey }: ServiceOptions & { log: Logger },
  onStop: OnStop,
): Promise<{ context: WorkerContext; databaseUrl: string }> {
  const database = await reachDatabase(settings, log);
  onStop('Postgres', () => database.stop());
  for (const migration of await migrate(database.url)) log.info({ migration }, 'Migrated.');
  const db = openDb(database.url, settings.databasePool);
  onStop('The database', () => db.$disconnect());
  const sealer = createSealer(await sealingKey(db, settings, acceptNewKey));

  const { redisUrl } = settings;
  const queues = await openQueues({ databaseUrl: database.url, redisUrl, log }).catch(
    (error: unknown) => {
      throw cannotReach(redisUrl ? 'the Redis that REDIS_URL names' : 'Postgres for queues', error);
    },
  );
  onStop('The queue', () => queues.close());
  return { context: { db, queues, log, sealer }, databaseUrl: database.url };
}

async function startWorkers(
  context: WorkerContext,
  settings: Settings,
  onStop: OnStop,
): Promise<Sweep> {
  const { startCampaignWorkers } = await import('../../workers/index.ts');
  const deliveries = startDeliveries(context, { allowed: settings.webhookAllow });
  onStop('Deliveries', () => deliveries.stop());
  const campaigns = startCampaignWorkers(context);
  onStop('Campaign workers', () => campaigns.stop());
  const retention = { events: settings.eventRetention, deliveries: settings.deliveryRetention };
  const sweep = startSweep(context, retention);
  onStop('The sweep', () => sweep.stop());
  return sweep;
}

async function listen(app: FastifyInstance, { host, port, tlsCert }: Settings): Promise<string> {
  await app.ready();
  await app.listen({ host, port }).catch((cause: Error) => {
    const advice = 'Choose another --port or --host.';
    throw new Error(`Cannot listen on port ${port} of ${host}. ${advice} (${cause.message})`, {
      cause,
    });
  });
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  const name = isIPv6(reachable) ? `[${reachable}]` : reachable;
  return `${tlsCert ? 'https' : 'http'}://${name}:${(app.server.address() as AddressInfo).port}`;
}

async function start(
  settings: Settings,
  options: ServiceOptions & { log: Logger },
  onStop: OnStop,
): Promise<Omit<Service, 'stop'>> {
  const { role, tlsCert: cert, tlsKey: key, trustProxy } = settings;
  const { context, databaseUrl } = await openContext(settings, options, onStop);
  const sweep = role === 'api' ? undefined : await startWorkers(context, settings, onStop);

  const probes = {
    log: context.log,
    https: cert && key && { cert, key },
    ready: () => readiness(context, sweep),
    metrics: () => renderMetrics(context),
  };
  const feed = openEventFeed(context.db, databaseUrl);
  onStop('The event feed', () => feed.close());
  const app = await (role === 'worker'
    ? buildProbeApp(probes)
    : buildApp({ ...context, ...probes, feed, trustProxy, ui: options.ui }));
  onStop('The HTTP server', () => app.close());

  const given = settings.adminToken;
  if (given && role !== 'worker') await ensureAdminToken(context.db, given);
  const url = await listen(app, settings);
  // A token is shown only once, so it is made only when nothing else can fail.
  const made = given || role === 'worker' ? null : await ensureAdminToken(context.db, undefined);
  return { url, context, adminToken: given ?? made };
}

export async function startService(
  settings: Settings,
  options: ServiceOptions = {},
): Promise<Service> {
  const log =
    options.log ?? createLogger(settings.logLevel, [settings.adminToken, settings.secretKey]);
  const parts: Parameters<OnStop>[] = [];
  let stopped: Promise<void> | undefined;

  async function stop(): Promise<void> {
    for (const [part, close] of parts) {
      await withDeadline(CLOSE_MS, part, close()).catch((err: unknown) =>
        log.error({ err }, `${part} did not stop cleanly.`),
      );
    }
  }

  try {
    const started = await start(settings, { ...options, log }, (...part) => parts.unshift(part));
    return { ...started, stop: () => (stopped ??= stop()) };
  } catch (error) {
    await stop();
    throw error;
  }
}
