import { randomUUID } from 'node:crypto';
import type { JobsOptions } from 'bullmq';
import type { Logger } from 'pino';
import {
  postgresBackend,
  redisBackend,
  type Backend,
  type Processor,
  type Producer,
  type QueueReceiver,
} from './backends.ts';
import { withDeadline } from './deadline.ts';
import { oneAtATime } from './one-at-a-time.ts';
import type { Consumer, QueueName, Queues } from './queues.ts';

export interface QueueSettings {
  databaseUrl: string;
  /** Without it the queues are kept in Postgres. */
  redisUrl?: string;
  log: Logger;
}

const ANSWER_MS = 3000;
/** The longest that a message taken by a consumer which then died can stand in for new ones. */
const MERGE_MS = 3000;
const DELAY_GRID_MS = 50;
const COMPLAIN_EVERY_MS = 10_000;

/** Equal messages that wait at the same time, or are due at the same time, become one. */
function messageOptions(key: string, delayMs: number): JobsOptions {
  // BullMQ's own ids start again at 1 after a flush, and would be taken for those in hand.
  const options = { jobId: randomUUID(), removeOnComplete: true, removeOnFail: true };
  if (delayMs <= 0) return { ...options, deduplication: { id: key, ttl: MERGE_MS } };
  const now = Date.now();
  const due = Math.ceil((now + delayMs) / DELAY_GRID_MS) * DELAY_GRID_MS;
  return { ...options, delay: due - now, deduplication: { id: `${key}@${due}` } };
}

/** A receiver that starts while its backend is down never recovers, so it is replaced. */
function keepReceiving(open: () => QueueReceiver, onError: (error: Error) => void): Consumer {
  let receiver: QueueReceiver | undefined;
  let retry: NodeJS.Timeout | undefined;
  let closed = false;

  function start(): void {
    const started = (receiver = open());
    started.ready.catch((error: Error) => {
      if (closed) return;
      onError(error);
      receiver = undefined;
      started.close().catch(onError);
      retry = setTimeout(start, 1000);
    });
  }

  start();
  return {
    async close() {
      closed = true;
      clearTimeout(retry);
      await receiver?.close().catch(onError);
    },
  };
}

function queuesOn(backend: Backend, log: Logger, onError: (error: Error) => void): Queues {
  const producers = new Map<QueueName, Producer>();
  const consumers = new Set<Consumer>();
  let closing: Promise<void> | undefined;

  async function ask<T>(queue: QueueName, use: (producer: Producer) => Promise<T>): Promise<T> {
    const producer = producers.get(queue) ?? backend.producer(queue);
    producers.set(queue, producer);
    const answer = use(producer).catch((error: unknown) => {
      // A producer remembers for ever that it failed to start.
      if (producers.get(queue) === producer) {
        producers.delete(queue);
        producer.close().catch(onError);
      }
      throw error;
    });
    return withDeadline(ANSWER_MS, 'The queue', answer);
  }

  async function wake(queue: QueueName, key: string, delayMs = 0): Promise<void> {
    if (closing) return;
    await ask(queue, (producer) => producer.add(key, {}, messageOptions(key, delayMs))).catch(
      onError,
    );
  }

  const consume: Queues['consume'] = (queue, concurrency, handle) => {
    const runner = oneAtATime(async (key) => {
      try {
        await handle(key);
      } catch (err) {
        log.error({ err, queue, key }, 'A message could not be handled.');
      }
    });
    let closed: Promise<void> | undefined;
    const processor: Processor = async ({ name: key, deduplicationId }) => {
      // The handler is about to read the state, so a wake-up from now on needs a run of its own.
      if (deduplicationId === key) {
        await ask(queue, (producer) => producer.removeDeduplicationKey(key)).catch(onError);
      }
      await (closed ? wake(queue, key) : runner.run(key));
    };
    const receiving = keepReceiving(() => backend.receiver(queue, concurrency, processor), onError);

    async function close(): Promise<void> {
      const received = receiving.close();
      await runner.stop();
      await withDeadline(ANSWER_MS, 'The queue', received).catch(onError);
      consumers.delete(consumer);
    }
    const consumer = { close: () => (closed ??= close()) };
    consumers.add(consumer);
    return consumer;
  };

  async function depths(): Promise<Record<string, number>> {
    const queues = [...new Set<QueueName>(['reconcile', 'deliver', ...producers.keys()])];
    const counts = queues.map(
      async (queue) => [queue, await ask(queue, (producer) => producer.getWaitingCount())] as const,
    );
    return Object.fromEntries(await Promise.all(counts));
  }

  async function close(): Promise<void> {
    await Promise.all([...consumers].map((consumer) => consumer.close()));
    const closed = Promise.all([...producers.values()].map((producer) => producer.close()));
    await withDeadline(ANSWER_MS, 'The queue', closed).catch(onError);
    await withDeadline(ANSWER_MS, 'The queue', backend.close()).catch(onError);
  }

  return { wake, consume, depths, close: () => (closing ??= close()) };
}

/** Rejects if the backend cannot be reached now. Later outages are waited out. */
export async function openQueues({ databaseUrl, redisUrl, log }: QueueSettings): Promise<Queues> {
  let complainedAt = 0;
  function onError(error: Error): void {
    if (Date.now() - complainedAt < COMPLAIN_EVERY_MS) return;
    complainedAt = Date.now();
    log.warn({ reason: error.message }, 'The queue cannot be reached.');
  }
  const backend = await (redisUrl
    ? redisBackend(redisUrl, onError)
    : postgresBackend(databaseUrl, onError));
  return queuesOn(backend, log, onError);
}
