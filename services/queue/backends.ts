import { setTimeout as sleep } from 'node:timers/promises';
import {
  createPostgresBackend,
  createRedisBackend,
  runMigrations,
  withBackend,
  type BackendFactory,
  type IQueueBackend,
  type Job,
  type JobsOptions,
} from 'bullmq';
import { Redis, type RedisOptions } from 'ioredis';
import pg from 'pg';
import { connectionConfig, withClient } from '../remote/postgres.ts';

/** What Anneal needs of a BullMQ Queue, on either backend. */
export interface Producer {
  add(key: string, data: object, options: JobsOptions): Promise<unknown>;
  removeDeduplicationKey(id: string): Promise<unknown>;
  getWaitingCount(): Promise<number>;
  close(): Promise<void>;
}

export type Processor = (message: Pick<Job, 'name' | 'deduplicationId'>) => Promise<void>;

export interface QueueReceiver {
  /** Rejects if it could not start, and is then of no more use. */
  ready: Promise<unknown>;
  close(): Promise<void>;
}

export interface Backend {
  producer(queue: string): Producer;
  receiver(queue: string, concurrency: number, processor: Processor): QueueReceiver;
  close(): Promise<void>;
}

type OnError = (error: Error) => void;

/** Nothing reads BullMQ's own events. */
const QUEUE_OPTIONS = { streams: { events: { maxLen: 10 } } };
const WORKER_OPTIONS = { lockDuration: 15_000, stalledInterval: 5000, runRetryDelay: 500 };

/**
 * BullMQ 6 waits between tries only when its connection is refused. On any other error, such as a
 * server that is starting up or is full, it would ask again as fast as it can.
 */
function patient<B extends IQueueBackend, C>(create: BackendFactory<B, C>): BackendFactory<B, C> {
  return (...settings) => {
    const backend = create(...settings);
    const take = backend.moveToActive.bind(backend);
    backend.moveToActive = (...args) =>
      take(...args).catch(async (error: unknown) => {
        await sleep(WORKER_OPTIONS.runRetryDelay);
        throw error;
      });
    return backend;
  };
}

export async function postgresBackend(url: string, onError: OnError): Promise<Backend> {
  await withClient(url, (client) => runMigrations(client));
  const { Queue, Worker } = withBackend(patient(createPostgresBackend));

  function openPool(max: number): pg.Pool {
    // A message that a crash loses is sent again, so none needs to wait for the disk.
    const config = connectionConfig(url, { search_path: 'bullmq', synchronous_commit: 'off' });
    return new pg.Pool({ ...config, max })
      .setMaxListeners(0)
      .on('error', onError)
      .on('connect', (client) => client.on('error', () => undefined));
  }

  const shared = openPool(2);
  return {
    producer: (queue) =>
      new Queue(queue, { ...QUEUE_OPTIONS, connection: shared }).on('error', onError),
    receiver(queue, concurrency, processor) {
      // One connection listens, and the other takes and finishes messages.
      const connection = openPool(2);
      const worker = new Worker(queue, processor, { ...WORKER_OPTIONS, concurrency, connection });
      worker.on('error', onError);
      return {
        ready: worker.waitUntilReady(),
        close: () => worker.close().finally(() => connection.end()),
      };
    },
    close: () => shared.end(),
  };
}

export async function redisBackend(url: string, onError: OnError): Promise<Backend> {
  const { Queue, Worker } = withBackend(patient(createRedisBackend));
  const prefix = 'anneal';

  function openRedis(options: RedisOptions): Redis {
    const retryStrategy = (tries: number): number => Math.min(tries * 100, 1000);
    return new Redis(url, { ...options, retryStrategy }).setMaxListeners(0).on('error', onError);
  }

  // While Redis is down a message fails at once, instead of piling up in memory.
  const shared = openRedis({ enableOfflineQueue: false, maxRetriesPerRequest: 1 });
  try {
    await new Promise((resolve, reject) => shared.once('ready', resolve).once('error', reject));
  } catch (error) {
    shared.disconnect();
    throw error;
  }

  return {
    producer: (queue) =>
      new Queue(queue, { ...QUEUE_OPTIONS, prefix, connection: shared }).on('error', onError),
    receiver(queue, concurrency, processor) {
      const connection = openRedis({ maxRetriesPerRequest: null });
      const options = { ...WORKER_OPTIONS, prefix, concurrency, connection };
      const worker = new Worker(queue, processor, options).on('error', onError);
      return {
        ready: worker.waitUntilReady(),
        // A graceful close would wait for Redis to come back.
        close: () =>
          worker.close(connection.status !== 'ready').finally(() => connection.disconnect()),
      };
    },
    close: () => Promise.resolve(shared.disconnect()),
  };
}
