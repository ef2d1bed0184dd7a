import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { withClient } from '../../services/remote/postgres.ts';
import { freePort } from '../../services/store/embedded/index.ts';
import { campaignAt, definitionOf } from '../support/campaigns.ts';
import { afterTest, testDatabase, testFolder } from '../support/database.ts';
import { spawnAnneal } from '../support/process.ts';
import { startReceiver } from '../support/receiver.ts';
import { restClient } from '../support/service-api.ts';
import { copyCheckout, expectUi, sh } from './package-checkout.ts';
import { listensOn, startDaemon } from './support/daemon.ts';

const SECRETS = {
  POSTGRES_PASSWORD: 'forPostgres',
  REDIS_PASSWORD: 'forRedis',
  ANNEAL_SECRET_KEY: 'k'.repeat(64),
  ANNEAL_ADMIN_TOKEN: 't'.repeat(64),
};

async function composeConfig(env) {
  // Elsewhere, so that no .env file of the checkout is read.
  const folder = testFolder();
  cpSync('docker-compose.yml', join(folder, 'docker-compose.yml'));
  return parse((await sh(folder, 'docker-compose --profile practice config', env)).stdout);
}

/**
 * Follows the Dockerfile, with a folder for each stage's root. The one step that it leaves out is
 * that which installs system packages. Returns the last stage.
 */
async function buildNatively() {
  const context = copyCheckout(testFolder());
  const admitted = readFileSync('.dockerignore', 'utf8').match(/(?<=^!).*/gm);
  const steps = readFileSync('docker/Dockerfile', 'utf8')
    .replaceAll('\\\n', '')
    .match(/^[A-Z]+ .*/gm);
  const stages = {};
  let stage;
  for (const step of steps) {
    const [verb, ...words] = step.split(/ +/);
    if (verb === 'FROM') stages[words[2]] = stage = { root: testFolder(), env: {} };
    else if (verb === 'WORKDIR') mkdirSync((stage.cwd = join(stage.root, words[0])));
    else if (verb === 'ENV')
      Object.assign(stage.env, Object.fromEntries(words.map((word) => word.split('='))));
    else if (verb === 'RUN' && words[0] !== 'apt-get')
      await sh(stage.cwd, words.join(' '), stage.env);
    else if (verb === 'COPY') {
      const from = words[0].startsWith('--from=') && stages[words.shift().split('=')[1]].root;
      const to = words.pop();
      for (const path of words) {
        if (!from) expect(admitted).toContain(path.split('/')[0]);
        const target = resolve(stage.cwd, to, to.endsWith('/') ? basename(path) : '');
        cpSync(join(from || context, path), target, { recursive: true, verbatimSymlinks: true });
      }
    } else stage[verb] = words.join(' ');
  }
  return stage;
}

test('the Compose file is valid, has no default secret, and opens only the API, on loopback', async () => {
  const { services } = await composeConfig(SECRETS);
  expect(Object.keys(services).sort()).toEqual(['api', 'postgres', 'practice', 'redis', 'worker']);
  expect(services.practice.profiles).toEqual(['practice']);
  const ports = Object.values(services).flatMap((service) => service.ports ?? []);
  expect(ports).toHaveLength(1);
  expect(JSON.stringify(ports)).toContain('127.0.0.1');
  for (const name of Object.keys(SECRETS)) {
    await expect(composeConfig({ ...SECRETS, [name]: '' }), name).rejects.toThrow(
      /docs\/deploy.md/,
    );
  }
});

test(
  "the image's steps build, and Compose's processes run a campaign",
  { timeout: 900_000 },
  async () => {
    const { services } = await composeConfig({ ...SECRETS, ANNEAL_WEBHOOK_ALLOW: '127.0.0.1' });
    const image = await buildNatively();
    expect(image.USER).toBe('node');

    // As the Postgres image does: a role, with the password given, that owns a database.
    const postgres = new URL((await testDatabase({ empty: true })).url);
    const role = postgres.pathname.slice(1);
    const { POSTGRES_USER, POSTGRES_PASSWORD, POSTGRES_DB } = services.postgres.environment;
    await withClient(postgres.href, (client) =>
      client.query(
        `CREATE ROLE ${role} LOGIN PASSWORD '${POSTGRES_PASSWORD}'; ALTER DATABASE ${role} OWNER TO ${role}`,
      ),
    );
    const redisPort = await freePort();
    const [server, ...redisArgs] = services.redis.command;
    const onLoopback = ['--bind', '127.0.0.1', '--port', `${redisPort}`, '--dir', testFolder()];
    afterTest(
      (await startDaemon(server, [...redisArgs, ...onLoopback], () => listensOn(redisPort))).stop,
    );

    /** A container's names, ports and volumes, as they are on this machine. */
    const here = (text: string) =>
      text
        .replace(`//${POSTGRES_USER}:`, `//${role}:`)
        .replace(`@postgres:5432/${POSTGRES_DB}`, `@${postgres.host}/${role}`)
        .replace('@redis:6379', `@127.0.0.1:${redisPort}`)
        .replace(/^0\.0\.0\.0$/, '127.0.0.1')
        .replace(/^(7420|2222)$/, '0')
        .replace(/^\/(?=app|data|practice)/, `${image.root}/`);
    function up({ command, environment }) {
      const env = Object.entries({ ...image.env, ...environment }).map(([name, value]) => [
        name,
        here(value),
      ]);
      const options = { command: [here('/app/dist/services/cli/main.js')], cwd: image.cwd };
      const started = spawnAnneal(command.map(here), Object.fromEntries(env), options);
      afterTest(started.stop);
      return started;
    }
    const [api, worker, practice] = [services.api, services.worker, services.practice].map(up);
    await practice.prints(/listening/);
    const [url, workerUrl] = await Promise.all(
      [api, worker].map(async (started) => (await started.prints(/ on (http\S+)\n/))[1]),
    );
    const healthCheck = JSON.parse(image.HEALTHCHECK.split('CMD ')[1]).map(here).join(' ');
    for (const { port } of [new URL(url), new URL(workerUrl)]) {
      await expect.poll(() => sh('/', healthCheck, { ANNEAL_PORT: port })).toBeTruthy();
    }
    await expectUi(url);

    const rest = restClient(url, SECRETS.ANNEAL_ADMIN_TOKEN);
    expect((await rest.get('/v1/examples')).body.items).not.toEqual([]);
    const receiver = await startReceiver();
    afterTest(receiver.stop);
    const cluster = JSON.parse(readFileSync(here('/practice/cluster.json'), 'utf8'));
    const site = { cluster, work: here('/practice/work'), root: cluster.root };
    const definition = definitionOf(site, 'composed', [
      { name: 'main', kind: 'train', data: 'web', until: 40 },
      { name: 'cool', kind: 'cooldown', from: 'main', at: 20, length: 10 },
    ]);
    for (const [path, body] of [
      ['/v1/webhooks', { url: receiver.url }],
      ['/v1/clusters', cluster],
      ['/v1/campaigns', definition],
    ]) {
      expect((await rest.post(path, body)).status, path).toBe(201);
    }
    await campaignAt(() => rest, site, definition).ends('succeeded');
    await expect.poll(receiver.types).toContain('campaign.succeeded');
    const queued = await sh(
      '/',
      `redis-cli -p ${redisPort} keys 'anneal:*'`,
      services.redis.environment,
    );
    expect(queued.stdout).toContain('anneal:reconcile');
    for (const started of [api, worker])
      expect((await started.stop()).code, started.output()).toBe(0);
  },
);
