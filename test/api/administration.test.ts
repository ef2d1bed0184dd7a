import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildProbeApp } from '../../services/api/app.ts';
import { MASK } from '../../services/definition/secrets.ts';
import { newAnswerKey } from '../../services/remote/answers.ts';
import { openDb } from '../../services/store/db.ts';
import { freePort } from '../../services/store/embedded/index.ts';
import { afterTest, testFolder } from '../support/database.ts';
import { breakingChanges } from './breaking-changes.ts';
import { clusterConfig, definition, pathsOf, sharedApi, startApi } from './support.ts';

const api = sharedApi();

describe('clusters', () => {
  const ssh = { type: 'ssh', hosts: ['127.0.0.1'], user: 'me', privateKey: 'hunter1' };
  const row = (name: string) => api.db.cluster.findUniqueOrThrow({ where: { name } });

  test('are registered once, changed by revision, and deleted', async () => {
    const post = (more = {}) =>
      api.call('POST', '/v1/clusters', { body: clusterConfig('once', more) });
    const answers = await Promise.all([post(), post(), post()]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 201]);
    expect((await post({ root: '/other' })).status).toBe(409);

    const woken = [];
    const consumer = api.queues.consume(
      `cluster-${(await row('once')).id}`,
      1,
      async (key) => void woken.push(key),
    );
    afterTest(() => consumer.close());
    await expect.poll(() => woken).toEqual(['config']);

    const put = (more, headers = {}) =>
      api.call('PUT', '/v1/clusters/once', { body: clusterConfig('once', more), headers });
    expect((await put({})).body.revision).toBe(1);
    expect((await put({ scheduler: 'slurm' }, { 'if-match': '"1"' })).body).toMatchObject({
      revision: 2,
      scheduler: 'slurm',
    });
    await expect.poll(() => woken).toEqual(['config', 'config']);
    expect((await put({}, { 'if-match': '"1"' })).status).toBe(412);
    expect(pathsOf((await put({ name: 'renamed' })).body)).toEqual(['name']);

    await api.ok('DELETE', '/v1/clusters/once');
    const { items } = await api.get('/v1/events?cluster=once');
    expect(items.map(({ type, data }) => `${type} ${data.actor}`)).toEqual(
      ['created', 'updated', 'deleted'].map((did) => `cluster.${did} admin`),
    );
  });

  test('keep their scheduler while jobs are live, and stay while campaigns use them', async () => {
    await api.post('/v1/campaigns', definition('user'));
    expect(await api.get('/v1/clusters/alpha')).toMatchObject({ openCampaigns: 1, liveJobs: 1 });
    const body = clusterConfig('alpha', { scheduler: 'slurm' });
    const changed = await api.call('PUT', '/v1/clusters/alpha', { body });
    expect([changed.status, ...pathsOf(changed.body)]).toEqual([409, 'scheduler']);
    expect((await api.call('DELETE', '/v1/clusters/alpha')).status).toBe(409);
  });

  test('have their secrets sealed and masked, and keep them through a PUT', async () => {
    const yaml = `name: keyed\nroot: /r\nconnection: ${JSON.stringify(ssh).replace('}', ', passphrase: 007}')}`;
    const { config } = await api.post('/v1/clusters', yaml);
    expect(config.connection).toMatchObject({ privateKey: MASK, passphrase: MASK });
    expect((await api.call('POST', '/v1/clusters', { body: config })).status).toBe(200);

    await api.db.cluster.update({ where: { name: 'keyed' }, data: { needsPerson: true } });
    const put = (body) => api.ok('PUT', '/v1/clusters/keyed', { body });
    expect((await put({ ...config, root: '/s' })).needsPerson).toBe(true);
    const connection = { ...config.connection, privateKey: 'hunter2' };
    expect((await put({ ...config, connection })).needsPerson).toBe(false);

    const { privateKey, passphrase } = (await row('keyed')).config.connection;
    const opened = [privateKey, passphrase].map((sealed) =>
      api.sealer.unseal(sealed, 'cluster:keyed'),
    );
    expect(opened).toEqual(['hunter2', '007']);
    const shown = [await api.get('/v1/clusters'), await api.get('/v1/events'), api.logged];
    expect(JSON.stringify(shown)).not.toMatch(/hunter|sealed:/);
  });

  test("relay a login's prompts and answers, and store no answer in clear", async () => {
    const { id } = await api.post('/v1/clusters/beta/login');
    const at = `/v1/clusters/beta/requests/${id}`;
    const answer = (round: number) =>
      api.call('POST', `${at}/answers`, { body: { round, answers: ['hunter3'] } });
    expect((await answer(0)).status).toBe(409);

    const challenge = { instructions: '', prompts: [{ text: 'Passcode: ', echo: false }] };
    const { publicKey, decrypt } = await newAnswerKey();
    await api.db.clusterRequest.update({
      where: { id },
      data: { state: 'prompting', round: 1, challenge, publicKey },
    });
    expect(await api.get(at)).toMatchObject({ state: 'prompting', round: 1, challenge });
    expect((await answer(1)).body).toMatchObject({ state: 'working', challenge: null });
    const stored = await api.db.clusterRequest.findUniqueOrThrow({ where: { id } });
    expect(await decrypt(stored.answers)).toEqual(['hunter3']);
    expect(JSON.stringify([stored, api.logged])).not.toContain('hunter');
    expect((await api.call('GET', at.replace('beta', 'alpha'))).status).toBe(404);
    const { items } = await api.get('/v1/events?cluster=beta&type=control.requested');
    expect(items).toMatchObject([{ data: { action: 'login', actor: 'admin' } }]);
  });
});

describe('webhooks', () => {
  test('show their secret once, and can be pinged, changed, rotated and deleted', async () => {
    const made = await api.post('/v1/webhooks', {
      url: 'http://127.0.0.1:9/hook',
      events: ['guard.*'],
    });
    const at = `/v1/webhooks/${made.id}`;
    const rotated = await api.post(`${at}/rotate`);
    expect(new Set([made.secret, rotated.secret]).size).toBe(2);

    const [first, second] = [await api.post(`${at}/ping`), await api.post(`${at}/ping`)];
    const page = await api.get(`${at}/deliveries?limit=1`);
    expect(page.items).toEqual([second]);
    expect((await api.get(`${at}/deliveries?cursor=${page.next}`)).items).toEqual([first]);

    expect(await api.ok('PATCH', at, { body: { enabled: false } })).toMatchObject({
      enabled: false,
      events: ['guard.*'],
    });
    expect((await api.get(`${at}/deliveries?state=failed`)).items).toHaveLength(2);
    expect(await api.post(`${at}/deliveries/${first.id}/redeliver`)).toMatchObject({
      state: 'pending',
      messageId: first.messageId,
    });
    const shown = [await api.get('/v1/webhooks'), await api.get('/v1/events'), api.logged];
    expect(JSON.stringify(shown)).not.toContain('whsec_');

    await api.ok('DELETE', at);
    expect((await api.call('GET', at)).status).toBe(404);
  });

  test.each([
    [{ url: 'http://me:hunter@127.0.0.1:9/hook?key=hunter' }],
    [{ url: 'http://127.0.0.1:9/services/hunter', format: 'slack' }],
  ])('mask the key in an address, and keep it when the mask comes back: %o', async (body) => {
    const { id, url } = await api.post('/v1/webhooks', body);
    expect(url).not.toContain('hunter');
    await api.ok('PATCH', `/v1/webhooks/${id}`, { body: { url } });
    const stored = await api.db.webhook.findUniqueOrThrow({ where: { id } });
    expect(api.sealer.unseal(stored.url, 'webhook')).toBe(body.url);
  });

  test('are refused with every mistake', async () => {
    const body = { url: 'ftp://127.0.0.1/', events: ['stage.succeded'] };
    const { body: problem } = await api.call('POST', '/v1/webhooks', { body });
    expect(pathsOf(problem)).toEqual(['url', 'events[0]']);
    expect(problem.detail).toContain('Did you mean "stage.succeeded"?');
  });
});

describe('the service', () => {
  test('serves the UI once it is built, under a policy that works over plain http', async () => {
    const ui = join(testFolder(), 'web');
    const own = await startApi(api, { ui });
    afterTest(own.stop);
    const page = (path: string) => own.call('GET', path, { token: null });
    expect((await page('/')).text).toContain('npm run build');

    mkdirSync(join(ui, 'assets'), { recursive: true });
    writeFileSync(join(ui, 'index.html'), '<title>built</title>');
    writeFileSync(join(ui, 'assets', 'app-1234.js'), '');
    writeFileSync(join(ui, '..', 'private'), 'private');
    const { text, headers } = await page('/');
    expect([text, headers.get('cache-control')]).toEqual(['<title>built</title>', 'no-cache']);
    expect(headers.get('content-security-policy')).toContain("default-src 'self'");
    expect(headers.get('content-security-policy')).not.toMatch(/unsafe|upgrade/);
    expect((await page('/assets/app-1234.js')).headers.get('cache-control')).toContain('immutable');
    for (const path of ['/..%2fprivate', '/a%00b', '/v1/nothing', '/assets']) {
      expect(Math.floor((await page(path)).body.status / 100), path).toBe(4);
    }
    expect((await page('/docs')).text).not.toMatch(/(src|href)="(https?:)?\/\//);
    expect((await page('/docs/static/swagger-ui-bundle.js')).status).toBe(200);
    expect((await page('/schema/campaign.json')).body.required).toContain('stages');
  });

  test('is not ready while a check fails', async () => {
    let queue = true;
    const app = buildProbeApp({
      log: api.log,
      ready: async () => ({ queue }),
      metrics: async () => 'up 1\n',
    });
    expect((await app.inject('/readyz')).statusCode).toBe(200);
    queue = false;
    const unready = await app.inject('/readyz');
    expect([unready.statusCode, unready.json().checks]).toEqual([503, { queue: 'failed' }]);
    expect((await app.inject('/healthz')).statusCode).toBe(200);
    expect((await app.inject('/metrics')).body).toBe('up 1\n');
  });

  test('answers 503 while the database is down', async () => {
    const db = openDb(`postgresql://nobody@127.0.0.1:${await freePort()}/none`);
    const own = await startApi(api, { db });
    afterTest(() => own.stop().then(() => db.$disconnect()));
    expect((await own.call('GET', '/v1/campaigns')).status).toBe(503);
  });
});

describe('the OpenAPI document', () => {
  const read = (file: string) => JSON.parse(readFileSync(file, 'utf8'));
  const released = read('test/fixtures/released/openapi.json');

  test('is current (node --import tsx scripts/openapi.ts), with no dangling reference', async () => {
    const served = await api.call('GET', '/openapi.json', { token: null });
    expect(served.body).toEqual(read('docs/openapi.json'));
    const wanted = [...served.text.matchAll(/"\$ref":"([^"]*)"/g)].map(([, target]) => target);
    const defined = Object.keys(served.body.components.schemas).map(
      (name) => `#/components/schemas/${name}`,
    );
    expect(new Set(wanted)).toEqual(new Set(defined));
  });

  test('breaks nothing that was released', () => {
    expect(breakingChanges(released, api.app.swagger())).toEqual([]);
  });

  const bodyOf = (paths, path) => paths[path].post.requestBody.content['application/json'].schema;
  const limitOf = (paths) =>
    paths['/v1/events'].get.parameters.find(({ name }) => name === 'limit');
  const changed = (change) => {
    const document = structuredClone(released);
    change(document.paths, document.components.schemas);
    return breakingChanges(released, document).join('\n');
  };

  test.each([
    ['get /v1/me: was removed', (paths) => delete paths['/v1/me']],
    ['200.reason: was removed', (_, { Stage }) => delete Stage.properties.reason],
    [
      '200.revision: string can now be',
      (_, { Campaign }) => (Campaign.properties.revision.type = 'string'),
    ],
    ['name: null can now be', (_, { Me }) => (Me.properties.name.type = ['string', 'null'])],
    ['id: is now optional', (_, { Job }) => Job.required.shift()],
    ['state: waiting was removed', (_, { Stage }) => Stage.properties.state.enum.shift()],
    [
      'body.clusters: is now required',
      (paths) => bodyOf(paths, '/v1/tokens').required.push('clusters'),
    ],
    [
      'role: accepts fewer values',
      (paths) => bodyOf(paths, '/v1/tokens').properties.role.enum.pop(),
    ],
    ['body.workdir: was removed', (_, { Definition }) => delete Definition.properties.workdir],
    ['query.limit: maximum is tighter', (paths) => (limitOf(paths).schema.maximum = 5)],
    ['query.limit: was removed', (paths) => (limitOf(paths).name = 'size')],
    ['needs a higher role', (paths) => (paths['/v1/me'].get['x-access'] = 'admin')],
    ['200: was removed', (paths) => delete paths['/v1/campaigns'].post.responses[200]],
  ])('the comparison catches: %s', (fault, change) => {
    expect(changed(change)).toContain(fault);
  });

  test('the comparison allows additions', () => {
    const faults = changed((paths, { Stage }) => {
      paths['/v1/new'] = paths['/v1/me'];
      Stage.properties.colour = { type: 'string' };
      Stage.properties.state.enum.push('dozing');
      bodyOf(paths, '/v1/tokens').properties.note = { type: 'string' };
    });
    expect(faults).toBe('');
  });
});
