import { expect, test } from 'vitest';
import { openQueues } from '../../services/queue/bullmq.ts';
import { afterTest, testDatabase, testLog } from '../support/database.ts';

export function gate() {
  let open;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

export async function testQueues(settings) {
  const queues = await openQueues({ ...settings, log: testLog });
  afterTest(() => queues.close());
  return queues;
}

/** What holds on both backends. `redisUrl` starts a Redis for one test. */
export function queueContract(redisUrl?: () => Promise<string>) {
  async function setUp() {
    const settings = { databaseUrl: (await testDatabase()).url, redisUrl: await redisUrl?.() };
    return { settings, queues: await testQueues(settings), seen: [] as string[] };
  }

  test('waiting messages merge, a delayed one comes later, and an error stops nothing', async () => {
    const { queues, seen } = await setUp();
    await queues.wake('reconcile', '3', 3_600_000);
    await Promise.all(['1', '1', '1', '3'].map((key) => queues.wake('reconcile', key)));
    expect(await queues.depths()).toEqual({ reconcile: 2, deliver: 0 });
    await queues.wake('reconcile', 'late', 200);
    queues.consume('reconcile', 1, async (key) => {
      seen.push(key);
      throw new Error('failed');
    });
    await expect.poll(() => seen.toSorted()).toEqual(['1', '3', 'late']);
  });

  test('wake-ups during a run lead to one more, and hold up no other key', async () => {
    const { queues, seen } = await setUp();
    const { open, opened } = gate();
    const consumer = queues.consume('cluster-1', 2, async (key) => {
      seen.push(key);
      if (key === 'watch') await opened;
    });
    await queues.wake('cluster-1', 'watch');
    await expect.poll(() => seen).toEqual(['watch']);
    for (const key of ['watch', 'watch', 'watch', 'poll']) await queues.wake('cluster-1', key);
    await expect.poll(() => seen).toEqual(['watch', 'poll']);
    open();
    await expect.poll(() => seen.length).toBe(3);
    await consumer.close();
    expect(seen).toEqual(['watch', 'poll', 'watch']);
  });

  test('a consumer that is stuck on a key does not keep it from another', async () => {
    const { settings, queues, seen } = await setUp();
    const { open, opened } = gate();
    const stuck = queues.consume('cluster-1', 1, async () => {
      seen.push('first');
      await opened;
      seen.push('first done');
    });
    await queues.wake('cluster-1', 'watch');
    await expect.poll(() => seen).toEqual(['first']);

    const successor = await testQueues(settings);
    successor.consume('cluster-1', 1, async () => void seen.push('second'));
    await successor.wake('cluster-1', 'watch');
    await expect.poll(() => seen).toEqual(['first', 'second']);

    const closed = stuck.close();
    open();
    await closed;
    expect(seen).toEqual(['first', 'second', 'first done']);
  });
}
