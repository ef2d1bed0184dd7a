import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { backUp } from '../../services/server/backup.ts';
import { sealingKey } from '../../services/server/key.ts';
import { readSettings } from '../../services/server/settings.ts';
import { restoreBackup } from '../../services/store/backup/restore.ts';
import { writeBackup } from '../../services/store/backup/write.ts';
import { readMigrations } from '../../services/store/migrate.ts';
import { testDatabase, testFolder } from '../support/database.ts';
import { addCampaign, addEvent } from './rows.ts';

const AWKWARD = 'tab\there\r\n\\.\n\\N "é" 🔥';

async function backedUp(name = 'a.backup.gz') {
  const { url, db } = await testDatabase();
  await addCampaign(db, 'one', { reason: AWKWARD, budgetNodeHours: 0.1 + 0.2 });
  await db.cluster.updateMany({
    data: { leaseHolder: 'w', leaseEpoch: 4, leaseUntil: new Date() },
  });
  await addEvent(db, 'stage.failed', { message: AWKWARD.repeat(9000) });
  const file = join(testFolder(), name);
  await writeBackup(url, file);
  return { url, db, file };
}

test('an older backup is restored whole, migrated, and made ready for new workers', async () => {
  const source = await backedUp();
  expect(statSync(source.file).mode & 0o777).toBe(0o600);
  await addEvent(source.db);
  const { url, db } = await testDatabase({ empty: true });
  const later = {
    name: '30000101000000_later',
    checksum: 'x',
    sql: `INSERT INTO "Setting" SELECT 'campaigns', count(*) FROM "Campaign"`,
  };
  await restoreBackup(url, source.file, { known: [...readMigrations(), later] });

  const campaign = await source.db.campaign.findFirst();
  expect(await db.campaign.findMany()).toEqual([{ ...campaign, dueAt: expect.any(Date) }]);
  expect(await db.event.findMany()).toEqual(await source.db.event.findMany({ take: 1 }));
  expect(await db.setting.findMany()).toEqual([{ name: 'campaigns', value: '1' }]);
  const lease = { leaseHolder: null, leaseUntil: null, leaseEpoch: 5 };
  expect(await db.cluster.findFirst()).toMatchObject(lease);
  expect((await addCampaign(db, 'two')).id).toBe(2);
  await expect(db.cluster.deleteMany()).rejects.toThrow(/foreign key/i);

  // A follower of the lost database has seen event 2.
  await addEvent(db);
  expect(await db.event.count({ where: { id: { gt: 2n } } })).toBe(1);
});

test('a restore overwrites only when forced, and a bad file changes nothing', async () => {
  const { url, db, file } = await backedUp('a.backup');
  const zipped = `${file}.gz`;
  await writeBackup(url, zipped);
  await addCampaign(db, 'two');
  await db.$executeRaw`CREATE TABLE theirs AS SELECT 1 AS one`;
  await expect(restoreBackup(url, file, { force: true })).rejects.toThrow(/Stop every replica/);
  await db.$disconnect();
  await expect.poll(() => restoreBackup(url, file).catch(String)).toMatch(/Add --force/);

  const text = readFileSync(file, 'utf8');
  for (const [contents, message] of [
    [text.slice(0, -1000), /ends too soon/],
    [readFileSync(zipped).subarray(0, -4), /is damaged/],
    [text.replace('_init', '_future'), /The backup is newer/],
    ['name: a campaign', /is not a backup/],
    ['', /is not a backup/],
  ]) {
    writeFileSync(`${file}.bad`, contents);
    await expect(restoreBackup(url, `${file}.bad`, { force: true })).rejects.toThrow(message);
  }
  expect(await db.campaign.count()).toBe(2);

  await db.$disconnect();
  writeFileSync(file, text.replaceAll('\n', '\r\n'));
  await restoreBackup(url, file, { force: true });
  expect(await db.campaign.findMany()).toMatchObject([{ name: 'one', reason: AWKWARD }]);
  expect(await db.$queryRaw`SELECT * FROM theirs`).toEqual([{ one: 1 }]);
});

test('a backup made during writes is of one moment', async () => {
  const { url, db } = await testDatabase();
  let writing = true;
  const writer = (async () => {
    for (let n = 0; writing; n++) {
      await db.$transaction([
        db.cluster.create({ data: { name: `c${n}`, config: {}, createdBy: 'test' } }),
        db.setting.create({ data: { name: `c${n}`, value: '' } }),
      ]);
    }
  })();
  await expect.poll(() => db.setting.count()).toBeGreaterThan(0);
  const file = join(testFolder(), 'a.backup');
  await writeBackup(url, file);
  writing = false;
  await writer;

  const copy = await testDatabase({ empty: true });
  await restoreBackup(copy.url, file);
  expect(await copy.db.setting.count()).toBeGreaterThan(0);
  expect(await copy.db.setting.count()).toBe(await copy.db.cluster.count());
});

test("the key beside a backup is private, and destroys no other backup's key", async () => {
  const { url, db } = await testDatabase();
  const settings = readSettings({ ANNEAL_DATA_DIR: testFolder(), DATABASE_URL: url });
  const key = await sealingKey(db, settings);
  const folder = testFolder();
  const file = join(folder, 'monday');
  const keys = () =>
    readdirSync(folder)
      .filter((name) => name.includes('.key'))
      .sort()
      .map((name) => readFileSync(join(folder, name), 'utf8').trim());

  // Its backup has been moved away, as the manual advises.
  writeFileSync(`${file}.key`, 'an older key\n', { mode: 0o644 });
  expect((await backUp(settings, file, {})).join(' ')).toContain('monday.key.replaced-');
  expect(statSync(`${file}.key`).mode & 0o777).toBe(0o600);
  await backUp(settings, file, { force: true });
  expect(keys()).toEqual([key, 'an older key']);
});
