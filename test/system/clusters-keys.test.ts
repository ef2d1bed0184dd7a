// Getting back to work after a login node's key has changed, or the service's own is lost.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { MASK } from '../../services/definition/secrets.ts';
import { campaignAt, definitionOf } from '../support/campaigns.ts';
import { afterTest, testDatabase, testFolder } from '../support/database.ts';
import { testPractice } from '../support/practice.ts';
import { spawnAnneal } from '../support/process.ts';
import { startReceiver } from '../support/receiver.ts';
import { TEST_SETTINGS } from '../support/service-api.ts';
import { testService } from '../support/service.ts';

const NEW_KEY = { ANNEAL_SECRET_KEY: 'the key that replaces the one that was lost' };

test('a changed host key is trusted once an admin has put it in the cluster', async () => {
  const [practice, { api }] = await Promise.all([testPractice(), testService()]);
  const { name, connection } = practice.cluster;
  const path = `/v1/clusters/${name}`;
  const cluster = async () => (await api.get(path)).body;
  const trusting = (hostKey) => ({ ...practice.cluster, connection: { ...connection, hostKey } });
  const logins = () => practice.ledger().filter(({ kind }) => kind === 'login').length;

  await api.post('/v1/clusters', trusting(`SHA256:${'A'.repeat(43)}`));
  const definition = definitionOf(practice, 'c', [{ name: 'main', kind: 'train', until: 10 }]);
  await api.post('/v1/campaigns', definition);
  const refused = { state: 'unreachable', reason: expect.stringContaining('HAS CHANGED') };
  await expect.poll(cluster).toMatchObject(refused);

  // A person's login is no way round it.
  const { id } = (await api.post(`${path}/login`)).body;
  await expect
    .poll(async () => (await api.get(`${path}/requests/${id}`)).body)
    .toMatchObject({ state: 'failed', message: refused.reason });
  expect(logins()).toBe(0);

  const [shown] = /SHA256:[\w+/]{43}/.exec((await cluster()).reason);
  expect((await api.put(path, trusting(shown))).status).toBe(200);
  await campaignAt(() => api, practice, definition).ends();
  expect(logins()).toBe(1);
});

test('--accept-new-key makes the present key the only one that starts the service', async () => {
  const { url: databaseUrl } = await testDatabase();
  await (await testService({ databaseUrl })).stop();
  const start = (env) => testService({ databaseUrl, env });
  await expect(start(NEW_KEY)).rejects.toThrow(/KEY holds another.*--accept-new-key/);
  const inFolder = { ANNEAL_SECRET_KEY: '', ANNEAL_DATA_DIR: testFolder() };
  await expect(start(inFolder)).rejects.toThrow(/secret.key does not exist/);

  const env = { ...TEST_SETTINGS, ...inFolder, DATABASE_URL: databaseUrl };
  const serve = spawnAnneal(['serve', '--accept-new-key'], env);
  afterTest(serve.kill);
  await serve.prints(/ on http:/);
  expect((await serve.stop()).code).toBe(0);

  await (await start(inFolder)).stop();
  await expect(start({})).rejects.toThrow(/KEY holds another/);
});

test('after a lost key, all that was sealed can be read about and given again', async () => {
  const [practice, receiver] = await Promise.all([testPractice(), startReceiver()]);
  afterTest(receiver.stop);
  const { privateKeyFile, ...connection } = practice.cluster.connection;
  const privateKey = readFileSync(privateKeyFile, 'utf8');
  const cluster = { ...practice.cluster, connection: { ...connection, privateKey } };
  const env = { WANDB_API_KEY: { secret: 'hunter2' } };
  const definition = definitionOf(practice, 'c', [{ name: 'main', kind: 'train', until: 10, env }]);

  const old = await testService({ env: { ANNEAL_ROLE: 'api' } });
  await old.api.post('/v1/clusters', cluster);
  await old.api.post('/v1/campaigns', definition);
  const { id } = (await old.api.post('/v1/webhooks', { url: receiver.url })).body;
  await old.stop();

  const { api } = await testService({
    databaseUrl: old.databaseUrl,
    env: NEW_KEY,
    acceptNewKey: true,
  });
  const path = `/v1/clusters/${cluster.name}`;
  await expect.poll(async () => (await api.get(path)).body.reason).toMatch(/another key/);
  expect((await api.get('/v1/webhooks')).body.items).toMatchObject([
    { id, url: `https://${MASK}` },
  ]);
  expect((await api.patch(`/v1/webhooks/${id}`, { enabled: false })).status).toBe(200);
  expect((await api.post(`/v1/webhooks/${id}/rotate`)).status).toBe(200);
  const mended = { url: receiver.url, events: ['campaign.succeeded'], enabled: true };
  expect((await api.patch(`/v1/webhooks/${id}`, mended)).status).toBe(200);

  const campaign = campaignAt(() => api, practice, definition);
  expect((await api.put(path, cluster)).status).toBe(200);
  await campaign.reaches('main', 'blocked', /revise the campaign/);
  expect((await campaign.revise(definition)).body).toMatchObject({ revision: 2 });
  await campaign.post('/stages/main/retry');
  await campaign.ends();
  await expect.poll(receiver.types).toEqual(['campaign.succeeded']);
});
