// Debian's Slurm, behind Debian's sshd.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { clusterSchema, targetOf } from '../../services/schedulers/cluster.ts';
import { installWork } from '../../services/practice/index.ts';
import { connect } from '../../services/remote/connect.ts';
import { jobsOn, OVER } from '../acceptance/jobs.ts';
import { resources } from '../schedulers/support.ts';
import { afterTest, testFolder } from '../support/database.ts';
import { testService } from '../support/service.ts';
import { runAcceptance } from './support/acceptance.ts';
import { openFolder } from './support/daemon.ts';
import { startSlurm, type Slurm } from './support/slurm.ts';
import { createAccount, NOISY_CSHRC, startSshd, type Account, type Sshd } from './support/sshd.ts';

const SEVERAL_JOBS = { timeout: 180_000, interval: 250 };

let account: Account;
let slurm: Slurm;
let login: Sshd;
let gate: Sshd;

beforeAll(async () => {
  account = createAccount('/usr/bin/tcsh');
  account.write('.cshrc', NOISY_CSHRC);
  [slurm, login, gate] = await Promise.all([startSlurm(), startSshd(), startSshd()]);
});

afterAll(async () => {
  await Promise.all([slurm?.stop(), login?.stop(), gate?.stop()]);
  account?.remove();
});

afterEach(() => slurm.cancelAll());

function clusterWith(connection) {
  const times = { watchInterval: '200ms', pollInterval: '1s' };
  const root = join(account.home, 'anneal');
  return { name: 'slurm', scheduler: 'slurm', connection, root, setup: slurm.setup, ...times };
}

/** The system client, through the jump host, with a certificate and no authorised key. */
function byCertificate() {
  const configFile = join(testFolder(), 'config');
  const hostOf = (alias: string, server: Sshd, key: string) => `Host ${alias}
  HostName 127.0.0.1
  Port ${server.port}
  User ${account.name}
  IdentityFile ${key}
  IdentitiesOnly yes
  UserKnownHostsFile ${server.knownHostsFile}\n`;
  const hosts =
    hostOf('gate', gate, gate.key.file) + hostOf('hpc', login, login.certify(account.name));
  writeFileSync(configFile, `${hosts}  ProxyJump gate\n`);
  return { type: 'openssh', hosts: ['hpc'], configFile };
}

function byJumpHost() {
  const { port, privateKeyFile, hostKey } = gate.connectionFor(account.name);
  return {
    ...login.connectionFor(account.name),
    jump: { host: '127.0.0.1', port, privateKeyFile, hostKey },
  };
}

test('a branching campaign goes through a jump host, and outlasts a stop of sshd', async () => {
  const dir = openFolder('work');
  afterTest(() => rmSync(dir, { recursive: true, force: true }));
  const { work } = await installWork(dir, account);
  const { api } = await testService();
  const get = async (path: string) => (await api.get(`/v1/${path}`)).body;
  const gateFile = join(dir, 'gate');

  expect((await api.post('/v1/clusters', clusterWith(byJumpHost()))).status).toBe(201);
  const posted = await api.post('/v1/campaigns', {
    version: 1,
    name: 'c',
    cluster: 'slurm',
    workdir: work,
    defaults: {
      command: '$ANNEAL_LAUNCH bash train_alcf.sh',
      env: { PRACTICE_GATE_STEP: '30', PRACTICE_GATE_FILE: gateFile, PRACTICE_ONLY_STAGE: 'main' },
      resources: { walltime: '5m', queue: 'batch', directives: ['--comment=passed-through'] },
      lr: { peak: 2e-4, min: 0 },
      saveEvery: 10,
    },
    stages: [
      { name: 'main', kind: 'train', until: 60 },
      { name: 'cool', kind: 'cooldown', from: 'main', at: [20, 50], length: 10 },
      { name: 'eval', kind: 'task', from: 'cool', command: 'bash eval.sh' },
    ],
  });
  expect(posted.status, posted.body.detail).toBe(201);

  // The first branch ends while its parent is held at step 30.
  await expect
    .poll(() => get('campaigns/c/stages/eval-s20-r10'), SEVERAL_JOBS)
    .toMatchObject({ state: 'succeeded' });
  expect([login.logins(), gate.logins()]).toEqual([1, 1]);
  expect(slurm.run('squeue', '--noheader', '--format=%k')).toContain('passed-through');

  await login.down();
  afterTest(() => login.up());
  await expect.poll(() => get('clusters/slurm')).toMatchObject({ state: 'unreachable' });
  writeFileSync(gateFile, '');
  await expect.poll(() => slurm.run('squeue', '--noheader')).toBe('');
  expect(await get('campaigns/c/stages/main')).toMatchObject({ state: 'running' });

  await login.up();
  await expect.poll(() => get('campaigns/c'), SEVERAL_JOBS).toMatchObject({ state: 'succeeded' });
  const ran = slurm.run('squeue', '--noheader', '--states=all', '--format=%j %T').split('\n');
  expect(ran.map((line) => line.replace(/-\w+ /, ' ')).sort()).toEqual(
    ['cool-s20-r10', 'cool-s50-r10', 'eval-s20-r10', 'eval-s50-r10', 'main'].map(
      (name) => `${name} COMPLETED`,
    ),
  );
  expect((await get('events?type=cluster.unreachable')).items).toHaveLength(1);
}, 480_000);

test('the acceptance suite passes by certificate, and leaves nothing', async () => {
  const { code, output } = await runAcceptance(clusterWith(byCertificate()), '--queue', 'batch');
  expect(code, output).toBe(0);
  expect(slurm.run('squeue', '--noheader')).toBe('');
}, 480_000);

test('holds, requeues, pre-emption, limits and a controller that is down are read', async ({
  signal,
}) => {
  const config = clusterSchema.parse(clusterWith(login.connectionFor(account.name)));
  const connection = await connect(config);
  afterTest(() => connection.close());
  const jobs = jobsOn({
    connection,
    signal,
    target: targetOf(config),
    folder: `${config.root}/back\\slash`,
    resources: resources({ walltimeSeconds: 300 }),
    pollMs: 200,
    jobNames: new Set(),
  });

  expect(await jobs.trySubmit('true', { walltimeSeconds: 3 * 3600 })).toMatchObject({
    kind: 'refused',
    message: expect.stringContaining('time limit'),
  });

  const wholeNode = ['--cpus-per-task=16'];
  const { id } = await jobs.submit('sleep 200', { directives: ['--hold', ...wholeNode] });
  expect(await jobs.reaches(id, ['held'])).toMatchObject({ comment: 'JobHeldUser', runCount: 0 });
  slurm.run('scontrol', 'release', id);
  expect(await jobs.reaches(id, ['running'])).toMatchObject({ nodes: ['node1'], runCount: 1 });
  expect(() => slurm.run('scontrol', 'requeue', id)).toThrow('disabled');

  const urgent = await jobs.submit('echo begun; sleep 200', {
    queue: 'urgent',
    directives: wholeNode,
  });
  expect(await jobs.reaches(id, OVER)).toMatchObject({ state: 'ended', cause: 'preempted' });
  await expect.poll(() => jobs.read(`${urgent.dir}/scheduler.log`)).toContain('begun');
  slurm.run('scontrol', 'update', 'NodeName=node1', 'State=DOWN', 'Reason=test');
  expect(await jobs.reaches(urgent.id, OVER)).toMatchObject({ cause: 'node_failure' });

  await slurm.down();
  const answers = await Promise.all([jobs.poll([id]), jobs.find('a'), jobs.trySubmit('true')]);
  await slurm.up();
  expect(answers.map(({ kind }) => kind)).toEqual(['unknown', 'unknown', 'busy']);
});
