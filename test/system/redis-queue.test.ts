import { describe, expect, test } from 'vitest';
import { gate, queueContract, testQueues } from '../queue/queue-contract.ts';
import { afterTest } from '../support/database.ts';
import { testService } from '../support/service.ts';
import { system } from './support/daemon.ts';
import { startRedis } from './support/redis.ts';

async function testRedis() {
  const redis = await startRedis();
  afterTest(redis.stop);
  return redis;
}

async function setUp() {
  const redis = await testRedis();
  const queues = await testQueues({ redisUrl: redis.url });
  const seen = new Set();
  // As the sweep does, it sends the message until it has been handled.
  const handled = (queue, key) =>
    expect.poll(() => queues.wake(queue, key).then(() => seen.has(key))).toBe(true);
  return { redis, queues, handled, note: async (key) => void seen.add(key) };
}

describe('queues on Redis', () => {
  queueContract(async () => (await testRedis()).url);

  test('go on after a flush, also with a message in hand, and leave nothing behind', async () => {
    const { redis, queues, handled, note } = await setUp();
    const { open, opened } = gate();
    queues.consume('reconcile', 2, (key) => note(key).then(() => key === 'in hand' && opened));
    await handled('reconcile', 'in hand');
    redis.flush();
    await handled('reconcile', 'after the flush');
    open();
    await handled('reconcile', 'after that');
    const messages = ['-u', redis.url, 'keys', 'anneal:reconcile:*-*-*'];
    await expect.poll(() => system('redis-cli', messages).trim()).toBe('');
  });

  test('wait out a restart, and close while Redis is down', async () => {
    const { redis, queues, handled, note } = await setUp();
    queues.consume('reconcile', 1, note);
    await handled('reconcile', 'before');
    await redis.down();
    await queues.wake('deliver', 'lost');
    await expect(queues.depths()).rejects.toThrow();
    queues.consume('cluster-1', 1, note);
    await redis.restart();
    await handled('reconcile', 'after');
    await handled('cluster-1', 'begun while it was down');
    await redis.down();
    await queues.close();
  });
});

test('a service is unready while Redis is down, and does not start without it', async () => {
  const redis = await testRedis();
  const env = { REDIS_URL: redis.url };
  const { api } = await testService({ env });
  const ready = async () => (await api.get('/readyz')).status;
  await expect.poll(ready).toBe(200);
  await redis.down();
  await expect.poll(ready).toBe(503);
  expect((await api.get('/healthz')).status).toBe(200);
  await expect(testService({ env })).rejects.toThrow(/the Redis that REDIS_URL names/);
  await redis.restart();
  await expect.poll(ready).toBe(200);
});
