import { statSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { keyFile, sealingKey } from '../../services/server/key.ts';
import { withClient } from '../../services/remote/postgres.ts';
import { openDb } from '../../services/store/db.ts';
import { openEventFeed } from '../../services/store/event-feed.ts';
import { recordEvents } from '../../services/store/events.ts';
import { migrate, readMigrations } from '../../services/store/migrate.ts';
import { pruneOnce } from '../../services/store/retention.ts';
import { createSealer } from '../../services/store/secrets.ts';
import { startSweep } from '../../workers/sweep.ts';
import { afterTest, TEST_KEY, testContext, testDatabase, testFolder } from '../support/database.ts';
import { gate } from '../queue/queue-contract.ts';
import { addCampaign, addEvent } from './rows.ts';

const DAY = 86_400_000;

describe('migrations', () => {
  const known = readMigrations();
  const later = (sql) => [...known, { name: '30000101000000_later', checksum: 'x', sql }];

  test('replicas that start at once apply each one once', async () => {
    const { url, db } = await testDatabase({ empty: true });
    const applied = await Promise.all([migrate(url), migrate(url), migrate(url)]);
    expect(applied.flat()).toEqual(known.map(({ name }) => name));
    expect(await db.campaign.count()).toBe(0);
  });

  test('one that fails is undone, and a newer or different database is refused', async () => {
    const { url } = await testDatabase();
    const create = `CREATE TABLE later (a text DEFAULT ';')`;
    await expect(migrate(url, later(`${create}; SELECT 1/0`))).rejects.toThrow(/was undone/);
    expect(await migrate(url, later(create))).toEqual(['30000101000000_later']);
    await expect(migrate(url)).rejects.toThrow(/newer than this version.*Upgrade/);
    const edited = later(create).map((migration) => ({ ...migration, checksum: 'y' }));
    await expect(migrate(url, edited)).rejects.toThrow(/differs/);
  });
});

test("times are right whatever zone the URL's own options ask for", async () => {
  const { url } = await testDatabase();
  const db = openDb(`${url}&options=-c%20TimeZone%3DAsia/Tokyo%20-c%20work_mem%3D5MB`);
  afterTest(() => db.$disconnect());
  const [row] =
    await db.$queryRaw`SELECT to_timestamp(0) AS at, current_setting('work_mem') AS mem`;
  expect(row).toEqual({ at: new Date(0), mem: '5MB' });
});

describe('secrets', () => {
  test('open only with their key and purpose, and seal the same each time', () => {
    const sealer = createSealer(TEST_KEY);
    for (const text of ['', 'hunter2', 'é🔥\n']) {
      const sealed = sealer.seal(text, 'webhook');
      expect([sealer.isSealed(sealed), sealer.isSealed(text)]).toEqual([true, false]);
      expect(sealer.unseal(sealed, 'webhook')).toBe(text);
      expect(sealer.seal(text, 'webhook')).toBe(sealed);
      expect(() => sealer.unseal(sealed, 'cluster:a')).toThrow(/cannot be read/);
      expect(() => createSealer('other').unseal(sealed, 'webhook')).toThrow(/another key/);
      expect(() => sealer.unseal(sealed.slice(0, -3), 'webhook')).toThrow(/cannot be read/);
    }
  });

  test('a database keeps to the key that it was first opened with', async () => {
    const { db } = await testDatabase();
    const [first, second] = [{ dataDir: testFolder() }, { dataDir: testFolder() }];
    const [key, same] = await Promise.all([sealingKey(db, first), sealingKey(db, first)]);
    expect(same).toBe(key);
    expect(statSync(keyFile(first.dataDir)).mode & 0o777).toBe(0o600);

    await expect(sealingKey(db, second)).rejects.toThrow(/does not exist.*ANNEAL_SECRET_KEY/);
    expect(await sealingKey(db, { ...second, secretKey: key })).toBe(key);
    writeFileSync(keyFile(second.dataDir), TEST_KEY);
    await expect(sealingKey(db, second)).rejects.toThrow(/holds another/);
    expect(await sealingKey(db, second, true)).toBe(TEST_KEY);
    await expect(sealingKey(db, first)).rejects.toThrow(/holds another/);
  });
});

describe('events', () => {
  function follow(db, url, pollMs) {
    const feed = openEventFeed(db, url, pollMs);
    const seen = [];
    const following = (async () => {
      const { signal } = new AbortController();
      for await (const event of feed.follow({ after: 0n, signal })) seen.push(event);
    })();
    afterTest(() => feed.close().then(() => following));
    return seen;
  }

  test('a later id cannot commit before an earlier one, so a follower skips none', async () => {
    const { db, url } = await testDatabase();
    const seen = follow(db, url, 3_600_000);
    const [recorded, commit] = [gate(), gate()];
    const slow = db.$transaction(async (tx) => {
      await recordEvents(tx, [{ type: 'stage.started', data: { message: 'slow' } }]);
      recorded.open();
      await commit.opened;
    });
    await recorded.opened;
    const quick = addEvent(db, 'stage.started', { message: 'quick' });
    const waiting = () => db.$queryRaw`
      SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`;
    await expect.poll(waiting).toHaveLength(1);
    commit.open();
    await Promise.all([slow, quick]);
    await expect.poll(() => seen.map(({ data }) => data.message)).toEqual(['slow', 'quick']);
  });

  test('a follower outlives the loss of every connection', async () => {
    const { db, url } = await testDatabase();
    await addCampaign(db, 'one');
    const seen = follow(db, url, 50);
    const others =
      'FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()';
    const query = async (sql) => (await withClient(url, (client) => client.query(sql))).rows;
    const listeners = () => query(`SELECT 1 ${others} AND query LIKE 'LISTEN%'`);
    await expect.poll(listeners).toHaveLength(1);
    await query(`SELECT pg_terminate_backend(pid, 5000) ${others}`);
    await expect.poll(listeners).toHaveLength(1);

    await addEvent(db, 'job.ended', { campaign: 'one', message: 'a\0b \ud83d 🔥' });
    await expect
      .poll(() => seen)
      .toMatchObject([{ cluster: 'aurora', data: { message: 'a\uFFFDb \uFFFD 🔥' } }]);
  });
});

describe('the sweep', () => {
  test('wakes the campaigns that are due, for as long as they are', async () => {
    const context = await testContext();
    const due = await addCampaign(context.db, 'due', { dueAt: new Date() });
    await addCampaign(context.db, 'later', { dueAt: new Date(Date.now() + DAY) });
    await addCampaign(context.db, 'never');
    const woken = [];
    context.queues.consume('reconcile', 1, async (key) => void woken.push(key));
    afterTest(startSweep(context, { events: DAY, deliveries: DAY }, 20).stop);
    await expect.poll(() => woken.length).toBeGreaterThan(2);
    expect(new Set(woken)).toEqual(new Set([String(due.id)]));
  });

  test("prunes the old, but no open campaign's event and nothing undelivered", async () => {
    const { db } = await testDatabase();
    const { clusterId } = await addCampaign(db, 'open');
    await addCampaign(db, 'ended', { state: 'succeeded' });
    await db.clusterRequest.create({
      data: { clusterId, kind: 'check', createdBy: 'test', expiresAt: new Date() },
    });
    await db.webhook.create({ data: { url: '', secret: '', createdBy: 'test' } });
    for (const campaign of ['open', 'ended', undefined])
      await addEvent(db, 'job.ended', { campaign });
    await db.delivery.updateMany({ data: { state: 'delivered' } });
    await addEvent(db, 'job.ended', { campaign: 'undelivered' });

    async function leftAfter(days) {
      await pruneOnce(db, { events: 90 * DAY, deliveries: 30 * DAY }, Date.now() + days * DAY);
      return Promise.all([db.event, db.delivery, db.clusterRequest].map((table) => table.count()));
    }
    expect(await leftAfter(0)).toEqual([4, 4, 1]);
    expect(await leftAfter(31)).toEqual([4, 1, 0]);
    expect(await leftAfter(91)).toEqual([2, 1, 0]);
    const left = await db.event.findMany({ orderBy: { id: 'asc' } });
    expect(left.map(({ campaign }) => campaign)).toEqual(['open', 'undelivered']);
  });
});
