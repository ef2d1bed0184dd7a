import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { backUp, restore } from '../../services/server/backup.ts';
import { startService } from '../../services/server/service.ts';
import { readSettings } from '../../services/server/settings.ts';
import { afterTest, testDatabase, testFolder, testLog } from '../support/database.ts';
import { runAnneal, spawnAnneal } from '../support/process.ts';
import { startReceiver } from '../support/receiver.ts';
import { restClient } from '../support/service-api.ts';
import { testService } from '../support/service.ts';

test('with no set-up it serves, is backed up, drains on SIGTERM, and comes back elsewhere', async () => {
  const dataDir = join(testFolder(), 'new/data');
  const serve = spawnAnneal(['serve', '--port', '0', '--data-dir', dataDir]);
  afterTest(serve.kill);
  const [, token, url] = await serve.prints(/once: (\S+)\n.* on (http:\/\/127.0.0.1:\d+)\n/);
  const api = restClient(url, token);
  const receiver = await startReceiver();
  afterTest(receiver.stop);
  const { body: webhook } = await api.post('/v1/webhooks', { url: receiver.url });
  await api.post(`/v1/webhooks/${webhook.id}/ping`);
  await expect
    .poll(async () => (await api.get(`/v1/webhooks/${webhook.id}/deliveries`)).body.items)
    .toMatchObject([{ history: [{ error: expect.stringContaining('ANNEAL_WEBHOOK_ALLOW') }] }]);

  const file = join(testFolder(), 'monday.backup.gz');
  const here = readSettings({ ANNEAL_DATA_DIR: dataDir });
  await backUp(here, file, {});
  await expect(backUp(here, file, {})).rejects.toThrow(/exists. Add --force/);
  await expect(restore(here, file, true)).rejects.toThrow(/Another Anneal/);

  const headers = { authorization: `Bearer ${token}`, accept: 'text/event-stream' };
  const stream = await fetch(`${url}/v1/events?cursor=0`, { headers });
  const { code, stderr } = await serve.stop();
  await expect(stream.text()).resolves.toContain('id: 0');
  expect(code).toBe(0);
  const log = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(log.filter(({ level }) => level === 'error')).toEqual([]);
  expect([token, webhook.secret].filter((secret) => stderr.includes(secret))).toEqual([]);
  const kept = ['postgres', 'postgres.log', 'postgres.password', 'secret.key'];
  expect(readdirSync(dataDir).sort()).toEqual(kept);

  const elsewhere = readSettings({
    ANNEAL_DATA_DIR: testFolder(),
    ANNEAL_PORT: '0',
    ANNEAL_WEBHOOK_ALLOW: '127.0.0.1',
    DATABASE_URL: (await testDatabase({ empty: true })).url,
  });
  expect((await restore(elsewhere, file)).at(-1)).toMatch(/Copied its key/);
  const service = await startService(elsewhere, { log: testLog });
  afterTest(service.stop);
  expect(service.adminToken).toBeNull();
  await restClient(service.url, token).post(`/v1/webhooks/${webhook.id}/ping`);
  await expect.poll(receiver.types).toEqual(['webhook.ping']);
});

test('an API does no work, and a worker serves only probes', async () => {
  const { api, url, databaseUrl } = await testService({ env: { ANNEAL_ROLE: 'api' } });
  const receiver = await startReceiver();
  afterTest(receiver.stop);
  const { body: webhook } = await api.post('/v1/webhooks', { url: receiver.url });
  await api.post(`/v1/webhooks/${webhook.id}/ping`);
  expect((await api.get('/metrics')).body).toContain('anneal_queue_depth{queue="deliver"} 1');

  const samePort = { databaseUrl, env: { ANNEAL_ROLE: 'api', ANNEAL_PORT: new URL(url).port } };
  await expect(testService(samePort)).rejects.toThrow(/Choose another --port/);
  const worker = await testService({ databaseUrl, env: { ANNEAL_ROLE: 'worker' } });
  await expect.poll(receiver.types).toEqual(['webhook.ping']);
  await expect.poll(async () => (await worker.api.get('/readyz')).status).toBe(200);
  expect((await worker.api.get('/v1/campaigns')).status).toBe(404);
});

test('a command that fails says why in one message', async () => {
  const { code, stdout, stderr } = await runAnneal(['serve', '--role', 'boss']);
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).toMatch(/^anneal: .*\n.*"boss" is not one of all, api, worker.\n$/);
});

test('a reader that leaves early causes no complaint', async () => {
  const help = spawnAnneal(['--help']);
  help.child.stdout.destroy();
  expect(await help.ended).toMatchObject({ code: 0, stderr: '' });
});
