import { appendFileSync, cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Agent, fetch } from 'undici';
import { expect, test } from 'vitest';
import { lockEvents } from '../../services/store/events.ts';
import { gate } from '../queue/queue-contract.ts';
import { addEvent } from '../store/rows.ts';
import { afterTest, testDatabase, testFolder } from '../support/database.ts';
import { runAnneal, startServe } from '../support/process.ts';
import { sh } from './package-checkout.ts';

test('the migration check fails on a changed schema, until a migration is written', async () => {
  const PRISMA = testFolder();
  cpSync('prisma', PRISMA, { recursive: true });
  const migration = (args) =>
    sh('.', `node scripts/migration.js --prisma "$PRISMA" ${args}`, { PRISMA });
  appendFileSync(join(PRISMA, 'schema.prisma'), 'model Extra {\n  id Int @id\n}\n');
  await expect(migration('--check')).rejects.toThrow(/CREATE TABLE "Extra"/);

  await migration('extra');
  const folder = join(PRISMA, 'migrations');
  const written = readdirSync(folder)
    .sort()
    .findLast((name) => /^\d/.test(name));
  const sql = readFileSync(join(folder, written, 'migration.sql'), 'utf8');
  expect(sql.match(/(CREATE|ALTER|DROP) .*/g)).toEqual(['CREATE TABLE "Extra" (']);
  expect((await migration('--check')).stdout).toMatch(/agree/);
});

test('it serves TLS, and the health check tells when it is gone', async () => {
  const folder = testFolder();
  await sh(
    folder,
    'openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=anneal -addext subjectAltName=IP:127.0.0.1',
  );
  const tls = { ANNEAL_TLS_CERT: join(folder, 'cert'), ANNEAL_TLS_KEY: join(folder, 'key') };
  const serve = await startServe({ ...tls, DATABASE_URL: (await testDatabase()).url });
  afterTest(serve.kill);
  const dispatcher = new Agent({ connect: { ca: readFileSync(tls.ANNEAL_TLS_CERT) } });
  afterTest(() => dispatcher.destroy());
  expect(serve.url).toMatch(/^https:/);
  await expect
    .poll(async () => (await fetch(`${serve.url}/readyz`, { dispatcher })).status)
    .toBe(200);

  const check = () =>
    sh('.', 'node docker/healthcheck.js', { ...tls, ANNEAL_PORT: new URL(serve.url).port });
  await check();
  expect((await serve.stop()).code).toBe(0);
  await expect(check()).rejects.toThrow(/ECONNREFUSED/);
});

test(
  'a data folder takes one server, outlives kill -9, and is restored by the commands',
  { timeout: 600_000 },
  async () => {
    const env = { ANNEAL_DATA_DIR: testFolder(), ANNEAL_SECRET_KEY: '', ANNEAL_PORT: '0' };
    const serve = await startServe(env);
    afterTest(serve.stop);
    const tokens = async () =>
      (await serve.api.get('/v1/tokens')).body.items.map(({ name }) => name);
    await serve.api.post('/v1/tokens', { name: 'before', role: 'viewer' });
    const refused = (message) => ({ code: 1, stderr: expect.stringMatching(message) });
    expect(await runAnneal(['serve'], env)).toMatchObject(refused(/Another Anneal/));
    await serve.restart();
    expect(await tokens()).toContain('before');

    const file = join(testFolder(), 'a.gz');
    expect((await runAnneal(['backup', file], env)).code).toBe(0);
    await serve.api.post('/v1/tokens', { name: 'after', role: 'viewer' });
    await serve.stop();
    expect(await runAnneal(['restore', file], env)).toMatchObject(refused(/--force/));
    expect((await runAnneal(['restore', file, '--force'], env)).code).toBe(0);
    await serve.restart();
    expect((await tokens()).filter((name) => /before|after/.test(name))).toEqual(['before']);
  },
);

test('a transaction that freezes loses its locks, and cannot commit when it wakes', async () => {
  const { db } = await testDatabase();
  const [locked, thaw] = [gate(), gate()];
  const frozen = db.$transaction(async (tx) => {
    await tx.setting.create({ data: { name: 'stale', value: '' } });
    await lockEvents(tx);
    locked.open();
    await thaw.opened;
  });
  await locked.opened;
  await addEvent(db);
  thaw.open();
  await expect(frozen).rejects.toThrow();
  expect([await db.event.count(), await db.setting.count()]).toEqual([1, 0]);
});
