// Runs every block of the manual that is not YAML, as its page has it. test/docs plans the YAML.
import { existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { quoteAll } from '../../services/model/quote.ts';
import { DEFAULT_PORT } from '../../services/server/defaults.ts';
import { packageRoot } from '../../services/store/package-root.ts';
import { blockOf, blocksIn, isYaml, proseOf, type Take, testBlocks } from '../docs/blocks.ts';
import { buildInto } from '../support/built.ts';
import { afterTest, testDatabase } from '../support/database.ts';
import { readText } from '../support/folders.ts';
import { scratchFolder, testPractice } from '../support/practice.ts';
import { startReceiver } from '../support/receiver.ts';
import { TEST_TOKEN } from '../support/service-api.ts';
import { edited, hostsIn, newReader } from './support/manual-reader.ts';

let build: string;
let anneal: string[];
beforeAll(() => {
  build = scratchFolder();
  anneal = buildInto(build).command;
});
afterAll(() => rmSync(build, { recursive: true, force: true }));

/** The reader's own campaign, which several pages speak of and none shows. */
const campaignOn = ({ work }) => `name: agpt-2b
cluster: aurora
workdir: ${work}
datasets:
  web: { list: data/web.txt }
defaults:
  command: bash train_alcf.sh
  resources: { nodes: 1, gpusPerNode: 1 }
  batch: { seqLength: 4096, global: 64 }
  lr: { peak: 2e-4, warmup: 5 }
  saveEvery: 10
stages:
  - { name: pretrain, kind: train, data: web, until: 20 }
`;

/** A reader with `cluster.yaml` and `campaign.yaml`, for whom the practice cluster is Aurora. */
async function readerWithCluster(options?) {
  const [reader, practice] = await Promise.all([newReader(anneal), testPractice(options)]);
  reader.write('cluster.yaml', stringify({ ...practice.cluster, name: 'aurora' }));
  reader.write('campaign.yaml', campaignOn(practice));
  return { reader, practice };
}

/** A page's cluster file, with the practice cluster's address, account and root. */
function pointedAt({ cluster: { connection, root, watchInterval, pollInterval } }, text: string) {
  const cluster = parse(text);
  const { hosts, port, user } = connection;
  Object.assign(cluster.connection, { hosts, port, user });
  return stringify({ ...cluster, root, watchInterval, pollInterval });
}

const VARYING = ['id', 'timestamp', 'dir', 'loss', 'validationLoss'];

/** A JSON sample, to match real output. Of a value that varies, only the type counts. */
const sampleOf = (text: string) =>
  JSON.parse(text, (key, value) => (VARYING.includes(key) ? expect.any(value.constructor) : value));

const commandsIn = (script: string) =>
  script
    .replace(/ *#.*/g, '')
    .split(/\n| && /)
    .filter(Boolean);

/** The blocks that CI cannot run as they stand, each with why, and the check that it gets. */
const NOT_RUN_AS_WRITTEN = {
  // `npm test` cannot run inside the tests, and `npm run demo` would rebuild the checkout in use.
  // package.test.ts runs the demo's install and build in a copy, and then the demo.
  quickStart(block: string) {
    expect(commandsIn(block)).toEqual(['npm run demo', 'npm test']);
    expect(readText('.ci/run')).toMatch(/^step npm test$/m);
    const { scripts, bin } = JSON.parse(readText('package.json'));
    const steps = commandsIn(scripts.demo);
    expect(steps.pop()).toBe(`node ${bin.anneal} demo`);
    for (const step of steps) expect(readText('test/system/package.test.ts')).toContain(step);
  },

  // A global install would change the machine. package.test.ts runs these with a --prefix.
  install(block: string) {
    const run = readText('test/system/package.test.ts')
      .replace(/ --ignore-scripts| --prefix \S+/g, '')
      .replace('"git+file://$FROM"', 'git+<URL>');
    for (const command of commandsIn(block)) expect(run).toContain(`'${command}'`);
  },

  // CI has no systemd. The unit's command is run, and stopped as its KillMode would stop it.
  async systemd(unit: string, reader) {
    const setting = (name: string) => unit.match(new RegExp(`^${name}=(.*)`, 'm'))[1];
    const command = edited(setting('ExecStart'), {
      '/usr/local/bin/': '',
      [`/var/lib/${setting('StateDirectory')}`]: 'state',
    });
    mkdirSync(join(reader.home, 'state'), { mode: setting('StateDirectoryMode') });
    const service = await reader.serve(`exec ${command}`, {});
    await service.prints(/Admin token/);
    const postgres = join(reader.home, 'state/postgres/postmaster.pid');
    expect(existsSync(postgres)).toBe(true);
    expect(setting('KillMode')).toBe('mixed');
    service.child.kill('SIGTERM');
    expect((await service.ended).code).toBe(0);
    expect(existsSync(postgres)).toBe(false);
  },

  // CI has no Docker engine. The shell runs, with manual-docker.sh as `docker`, and compose.test.ts
  // runs the image's steps and its processes.
  async compose(start: string, operate: string, reader) {
    reader.write('bin/docker', readText('test/system/support/manual-docker.sh'), 0o755);
    await reader.run(`cp "$FROM/docker-compose.yml" .; mkdir -p volumes/data\n${start}`, {
      settings: { FROM: packageRoot },
    });
    const secrets = reader.read('.env').match(/.+/g);
    const settings = {
      ...Object.fromEntries(secrets.map((line) => line.split('='))),
      DATABASE_URL: (await testDatabase()).url,
    };
    await Promise.all([
      reader.serve('anneal serve --role api', settings),
      testPractice({ dir: join(reader.home, 'volumes/practice') }),
    ]);
    expect(await reader.run(operate, { settings })).toContain('"name":"practice"');
    expect(existsSync(join(reader.home, 'monday.backup.gz'))).toBe(true);
    reader.env.ANNEAL_TOKEN = settings.ANNEAL_ADMIN_TOKEN;
  },

  // CI has no nginx. The server is sent what the proxy would send, and has the path that it hides.
  async nginx(config: string, reader) {
    const values = (name: string) =>
      [...config.matchAll(new RegExp(`\\b${name} ([^;{]*?) ?[;{]`, 'g'))].map(([, value]) => value);
    expect(values('proxy_pass')).toEqual([`http://127.0.0.1:${DEFAULT_PORT}`]);
    expect(values('proxy_buffering')).toEqual(['off']);
    const headers = values('proxy_set_header').map((line) => `-H "${line.replace(' ', ': ')}"`);
    const settings = { host: values('server_name')[0], remote_addr: '127.0.0.2', scheme: 'https' };
    const get = (path: string) =>
      reader.run(
        `set -u; curl ${headers.join(' ')} -H "Authorization: Bearer $ANNEAL_TOKEN" "$ANNEAL_URL${path}"`,
        { settings },
      );
    expect(await get('/v1/me')).toContain('"role":"admin"');
    expect(await get(values('location =')[0])).toContain('anneal_up');
  },

  // A diagram does not run. Each of its nodes has a label, and each function that it names exists.
  async diagram(chart: string) {
    const labelled = chart.match(/\w+(?=[[{])/g);
    const nodes = chart.replace(/^flowchart.*|\|.*?\||\[.*?\]|\{.*?\}/gm, '').match(/\w+/g);
    expect(new Set(nodes)).toEqual(new Set(labelled));
    for (const name of chart.match(/\w+(?=\(\))/g)) {
      const module = await import(join(packageRoot, 'services', name, 'index.ts'));
      expect(module[name]).toBeTypeOf('function');
    }
  },
};

async function api(take: Take) {
  const { reader } = await readerWithCluster();
  await reader.serve();
  const first = edited(take('sh', 'api() {'), { '=...': `=${TEST_TOKEN}` });
  const shell = reader.start(first);
  const [event] = await shell.prints(/^id: \d+\nevent: stage\.succeeded\n.*\n/m);
  const { output } = await shell.interrupt();
  expect(output).toMatch(/iteration.*lm loss/);
  const [shown, sent] = [take('', 'event:'), event].map((text) => text.split('data: '));
  expect(sent[0].replace(/\d+/, '')).toBe(shown[0].replace(/\d+/, ''));
  expect(JSON.parse(sent[1])).toMatchObject(sampleOf(shown[1]));

  const campaign = reader.read('campaign.yaml');
  const misspelt = edited(campaign, { saveEvery: 'saveEvry' });
  const refusal = await reader.api().post('/v1/campaigns', misspelt);
  expect(refusal.body).toEqual(sampleOf(take('json')));

  const inSameShell = (script: string) => reader.run(`${first.split('\n\n')[0]}\n${script}`);
  expect(await inSameShell(take('sh', 'api /tokens'))).toContain('"role":"operator"');
  reader.write('campaign.yaml', edited(campaign, { 'until: 20': 'until: 30' }));
  expect(await inSameShell(take('sh', 'If-Match'))).toMatch(/^etag: "1"[^]*"difference"/im);
  expect((await reader.api().get('/v1/campaigns/agpt-2b')).body.revision).toBe(2);
}

async function aurora(take: Take) {
  const { reader, practice } = await readerWithCluster({ passcode: true });
  const { user, port } = practice.cluster.connection;
  const project = join(reader.home, 'project');

  // The practice trainer, as a repository that has the page's data list.
  await reader.run(`mkdir .ssh project; cp -r ${practice.work} Megatron-DeepSpeed
    cd Megatron-DeepSpeed; install -D data/web.txt ALCF/data-lists/aurora/olmo-mix-1124.txt
    git init -q; git add .; git -c user.name=test -c user.email=test commit -qm test`);
  reader.write('bin/passcode', `#!/bin/bash\necho ${practice.passcode()}\n`, 0o755);
  const [login, ...typed] = edited(take('sh', 'git clone'), {
    'me@aurora.alcf.anl.gov': `-F none -T -p ${port} -o UserKnownHostsFile=$HOME/.ssh/known_hosts -o StrictHostKeyChecking=accept-new -o PubkeyAuthentication=no ${user}@127.0.0.1`,
    '/flare/MyProject': project,
    'https://github.com/argonne-lcf': reader.home,
  }).split('\n');
  await reader.run(`${login} <<'EOF'\nset -e\n${typed.join('\n')}EOF`, {
    settings: { SSH_ASKPASS: 'passcode', SSH_ASKPASS_REQUIRE: 'force' },
  });

  const service = await reader.serve(take('sh', 'anneal serve'), {});
  const [, token] = await service.prints(/Admin token.*: (\S+)/);
  const exported = edited(take('sh', 'export'), { '=...': `=${token}` });
  const paste = (holding: string, options?) => reader.run(exported + take('sh', holding), options);

  const cluster = pointedAt(practice, blockOf('docs/aurora.md', 'yaml', '# aurora.yaml'));
  const campaign = blockOf('docs/aurora.md', 'yaml', '# first.yaml');
  reader.write('aurora.yaml', cluster);
  const changes = { '/flare/MyProject': project, 'env: {': 'env: { PRACTICE_STEP_MS: 0,' };
  reader.write('first.yaml', edited(campaign, changes));
  await paste('cluster add', { input: `${practice.passcode()}\n` });
  expect(await paste('anneal plan')).toContain('cool-s100-r50');
  expect(await paste('anneal submit')).toMatch(/2 of 2 stages succeeded[^]*lm loss/);
}

/** The folders of a stage that has had a source, a save cut short and a rollback. */
async function campaigns(take: Take) {
  const { reader, practice } = await readerWithCluster();
  await reader.serve();
  const more = '  - { name: more, kind: train, from: pretrain, until: 30 }\n';
  reader.write('campaign.yaml', campaignOn(practice) + more);
  const stage = join(practice.root, 'agpt-2b/more');
  await reader.run(`anneal cluster add cluster.yaml; anneal submit campaign.yaml
    anneal wait agpt-2b; mkdir ${stage}/checkpoints/global_step40
    anneal apply campaign.yaml --set stages.more.until=40; anneal wait agpt-2b
    anneal rollback agpt-2b more --step 30`);

  const tree = take('', '<outputDir>');
  const shown = tree.match(/(?<=^ {2})[\w.-]+/gm).sort();
  const visible = () => readdirSync(stage).filter((name) => !name.startsWith('.'));
  await expect.poll(() => visible().sort()).toEqual(shown);
  const files = readdirSync(join(stage, 'jobs'), { recursive: true }).join('\n');
  for (const name of tree.match(/\w+\.(sh|log)/g)) expect(files).toContain(`/${name}`);
}

async function cli(take: Take) {
  const { reader, practice } = await readerWithCluster({ passcode: true });
  await reader.serve();
  await reader.run('mv cluster.yaml aurora.yaml; rm campaign.yaml');
  // The reader's edit: a real workdir, a tenth of the steps, and no wait between them.
  const edit = quoteAll([
    ...['sed', '-i', 'campaign.yaml'],
    ...['-e', `s|/path/to/Megatron-DeepSpeed|${practice.work}|`],
    ...['-e', 's/\\b\\([12]0*\\)0\\b/\\1/g'],
    ...['-e', 's/^defaults:/&\\n  env: { PRACTICE_STEP_MS: 0 }/'],
  ]);
  const first = edited(take('sh', 'anneal init'), {
    '=...': `=${TEST_TOKEN}`,
    '# then edit campaign.yaml': `; ${edit}`,
  });
  const input = `${practice.passcode()}\n`;
  expect(await reader.run(first, { input })).toContain('5 of 5 stages succeeded');

  expect(await reader.run(take('sh', '--dry-run'))).toMatch(/~ +pretrain/);
  expect(await reader.run(take('sh', 'anneal export'))).toContain('is up to date');
  reader.write('publish.sh', '#!/bin/bash\necho published\n', 0o755);
  expect(await reader.run(take('sh', './publish.sh'))).toContain('published');

  await reader.run('rm campaign.yaml; anneal init; sed -i s/until:/untill:/ campaign.yaml');
  const { output } = await reader.start('anneal submit campaign.yaml').ended;
  expect(output).toContain(take('text', 'untill'));
}

async function clusters(take: Take) {
  const [{ reader, practice }, lab] = await Promise.all([
    readerWithCluster({ passcode: true }),
    testPractice(),
  ]);
  const { port, privateKeyFile } = lab.cluster.connection;
  reader.write('.ssh/id_ed25519', readText(privateKeyFile));
  reader.write('lab.yaml', pointedAt(lab, blockOf('docs/clusters.md', 'yaml', 'name: lab')));
  await reader.run(`ssh-keyscan -p ${port} 127.0.0.1 >.ssh/known_hosts`);

  async function addAndLogIn() {
    await reader.serve();
    await reader.run(`${take('sh', 'cluster add')}anneal cluster add ${practice.dir}/cluster.json`);
    const [, command, printed] = take('console').match(/^\$ (.*)\n([^]*)/);
    const output = await reader.run(command, { input: `${practice.passcode()}\n` });
    expect(output.replace(/ +$/gm, '')).toBe(printed);
  }
  const suite = edited(take('sh', 'test:cluster'), { 'cluster.yaml': '~/lab.yaml' });
  const settings = { CHECKOUT: packageRoot, npm_config_update_notifier: 'false' };
  const [output] = await Promise.all([
    reader.run(`cd "$CHECKOUT"; ${suite}`, { settings }),
    addAndLogIn(),
  ]);
  expect(output).toContain('The cluster passed.');
}

async function deploy(take: Take) {
  const [withUnit, withCompose] = [await newReader(anneal), await newReader(anneal)];
  NOT_RUN_AS_WRITTEN.install(take('sh', 'npm install'));
  await Promise.all([
    NOT_RUN_AS_WRITTEN.systemd(take('ini'), withUnit),
    NOT_RUN_AS_WRITTEN.compose(take('sh', '>.env'), take('sh', '--scale'), withCompose),
  ]);
  await NOT_RUN_AS_WRITTEN.nginx(take('nginx'), withCompose);
}

async function operations(take: Take) {
  const reader = await newReader(anneal);
  const serve = () => reader.serve('anneal serve', { ANNEAL_ADMIN_TOKEN: TEST_TOKEN });
  const addToken = (name: string) => reader.api().post('/v1/tokens', { name, role: 'viewer' });
  const [backup, ...restore] = take('sh', 'anneal backup').split('\n');
  const service = await serve();
  await addToken('before');
  await reader.run(backup);
  await addToken('after');
  await service.interrupt();
  await reader.run(restore.join('\n'));
  await serve();
  expect((await reader.run('anneal token list')).match(/before|after/g)).toEqual(['before']);
}

async function practice(take: Take) {
  const reader = await newReader(anneal);
  const cluster = reader.start(take('sh', 'anneal practice'));
  await cluster.prints(/Ctrl-C/);
  expect(JSON.parse(reader.read('practice/cluster.json')).name).toBe('practice');

  const log = await reader.run(`cd practice/work; export PRACTICE_STEP_MS=0
    ANNEAL_SAVE_DIR=~/saved ANNEAL_END_STEP=100 bash train_script.sh`);
  for (const page of ['docs/practice.md', 'docs/logs.md']) {
    const { progress, validation } = parse(blockOf(page, 'yaml', 'progress:')).script;
    for (const pattern of [progress, validation]) expect(log).toMatch(new RegExp(pattern));
  }
  expect((await cluster.interrupt()).code).toBe(0);
}

/** tutorial.test.ts runs the page's shell, all in one. */
function tutorial(take: Take) {
  const shell = blocksIn(readText('docs/tutorial.md')).filter(({ language }) => language === 'sh');
  expect(shell).toHaveLength(readText('docs/tutorial.md').match(/```sh\n/g).length);
  for (const { text } of shell) take('sh', text);
  const install = proseOf('docs/tutorial.md').match(/`(npm pack.*?)`/)[1];
  NOT_RUN_AS_WRITTEN.install(install);
}

async function webhooks(take: Take) {
  const [{ reader }, receiver] = await Promise.all([readerWithCluster(), startReceiver()]);
  afterTest(receiver.stop);
  const settings = { ANNEAL_ADMIN_TOKEN: TEST_TOKEN, DATABASE_URL: (await testDatabase()).url };
  await reader.serve(take('sh', 'ANNEAL_WEBHOOK_ALLOW'), settings);
  const add = edited(take('sh', 'curl'), { 'https://example.org': receiver.url });
  const { secret } = JSON.parse(await reader.run(add));
  await reader.run('anneal cluster add cluster.yaml; anneal submit campaign.yaml');
  await expect.poll(receiver.types).toContain('stage.succeeded');
  const { raw, headers, body } = receiver.received[receiver.types().indexOf('stage.succeeded')];
  expect(body).toEqual(sampleOf(take('json')));

  reader.write(
    'verify.mjs',
    `const { secret, rawBody, request } = JSON.parse(process.env.GIVEN);
    ${take('js')}console.log(JSON.stringify(event));`,
  );
  await reader.run('ln -s "$FROM/node_modules"', { settings: { FROM: packageRoot } });
  const verify = (rawBody: string) =>
    reader.start('node verify.mjs', {
      settings: { GIVEN: JSON.stringify({ secret, rawBody, request: { headers } }) },
    }).ended;
  expect(await verify(raw)).toEqual({ code: 0, output: `${JSON.stringify(body)}\n` });
  expect((await verify(`${raw} `)).output).toContain('No matching signature');
}

testBlocks('its examples run', (block) => !isYaml(block), {
  'README.md': (take) => NOT_RUN_AS_WRITTEN.quickStart(take('sh', 'npm run demo')),
  'docs/api.md': api,
  'docs/architecture.md': (take) => NOT_RUN_AS_WRITTEN.diagram(take('mermaid')),
  'docs/aurora.md': aurora,
  'docs/campaigns.md': campaigns,
  'docs/cli.md': cli,
  'docs/clusters.md': clusters,
  'docs/deploy.md': deploy,
  'docs/operations.md': operations,
  'docs/practice.md': practice,
  'docs/tutorial.md': tutorial,
  'docs/webhooks.md': webhooks,
});

test('a host that an example names is noticed before anything runs', () => {
  const text = 'curl https://a/b http://127.0.0.1:7420/v1; ssh me@login1; hosts: [x.example.org]';
  expect(hostsIn(text)).toEqual(['a', 'login1', 'x.example.org']);
});
