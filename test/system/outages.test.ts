import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { definitionOf, testWorld } from '../support/campaigns.ts';
import { testDatabase } from '../support/database.ts';
import { writeFiles } from '../support/folders.ts';
import { openFolder } from './support/daemon.ts';
import { createAccount } from './support/sshd.ts';

const entries = (world, kind) => world.practice.ledger().filter((entry) => entry.kind === kind);
const task = (name, command = 'true', more = {}) => ({
  name,
  kind: 'task',
  command,
  retries: 0,
  ...more,
});
const AWAIT_GO = 'until [ -e go ]; do sleep 0.05; done';

test('no job changes state while the scheduler is down, and a job with no history is judged by its markers', async () => {
  const world = await testWorld({ practice: { history: false } });
  const campaign = await world.launch('unknown', [
    task('wait', AWAIT_GO),
    task('next', 'true', { from: 'wait' }),
  ]);
  await campaign.reaches('wait', 'running');
  world.practice.schedulerDown();
  writeFiles(world.practice.work, { go: '' });
  const failedPolls = entries(world, 'command').length + 3;
  await expect.poll(() => entries(world, 'command').length).toBeGreaterThan(failedPolls);
  expect((await world.api().get('/v1/clusters/practice')).body.pollError).toMatch(/cannot connect/);
  expect((await campaign.jobs()).map((job) => job.state)).toEqual(['running']);

  world.practice.schedulerUp();
  await campaign.ends();
  expect((await campaign.jobs()).map((job) => [job.endReason, job.exitCode])).toEqual([
    ['finished', 0],
    ['finished', 0],
  ]);
});

test('training goes on across two walltimes while Anneal is stopped', async () => {
  const world = await testWorld();
  const gate = world.practice.gate(15, 25);
  const campaign = await world.launch('ahead', [
    // Each job waits for Anneal to be gone, and its walltime is what ends it at a gate.
    {
      name: 'main',
      kind: 'train',
      until: 40,
      env: gate.env,
      queueAhead: 3,
      resources: { walltime: '8s' },
    },
  ]);
  await expect.poll(() => entries(world, 'submit').length).toBeGreaterThanOrEqual(4);
  await world.service.stop();
  const endsBefore = entries(world, 'end').length;
  for (const [index, step] of [15, 25].entries()) {
    await expect.poll(() => entries(world, 'end').length).toBe(endsBefore + index + 1);
    gate.open(step);
  }
  await expect.poll(() => campaign.runs('save').map((run) => run.step)).toContain(40);

  await world.restart();
  await campaign.ends();
  const jobs = await campaign.jobs();
  expect(jobs.slice(endsBefore, endsBefore + 2).map((job) => job.endReason)).toEqual([
    'walltime',
    'walltime',
  ]);
  expect(jobs.find((job) => job.toStep === 40).endReason).toBe('finished');
  expect(jobs.filter((job) => job.state !== 'ended')).toEqual([]);
  expect(await campaign.events('guard.tripped')).toEqual([]);
});

test('a database that has lost track of a job adopts it, and another definition is kept out of its folder', async () => {
  const world = await testWorld();
  const gate = world.practice.gate(15);
  const stages = [{ name: 'main', kind: 'train', until: 20, env: gate.env }];
  const startAfresh = async () => {
    await world.restart((await testDatabase()).url);
    await world.api().post('/v1/clusters', world.practice.cluster);
  };
  await world.launch('forgotten', stages);
  await gate.reached();

  await startAfresh();
  const campaign = await world.launch('forgotten', stages);
  await campaign.reaches('main', 'running');
  gate.open();
  await campaign.ends();
  expect(entries(world, 'submit')).toHaveLength(1);
  expect(await campaign.events('job.adopted')).toHaveLength(1);

  await startAfresh();
  const other = await world.launch('forgotten', [{ ...stages[0], until: 30, lr: { peak: 1e-3 } }]);
  await other.reaches('main', 'blocked', /holds the run of another definition/);
  expect(entries(world, 'submit')).toHaveLength(1);
});

test('a folder that hangs stops no other campaign', async () => {
  const world = await testWorld();
  const run = join(world.practice.work, 'hung');
  mkdirSync(run);
  // Opening a pipe with no writer blocks, as a read on a sick file system does.
  execFileSync('mkfifo', [join(run, 'latest')]);
  const hung = await world.launch('hung', [{ name: 'run', kind: 'external', checkpointDir: run }]);
  await hung.reaches('run', 'blocked', /did not answer in time/);
  await (await world.launch('other', [task('one')])).ends();

  await world.practice.sh('cd hung; mv latest pipe; : <>pipe');
  rmSync(join(run, 'pipe'));
  await hung.reaches('run', 'waiting');
});

test('a folder that the account may not read blocks its stage, until it may', async () => {
  const account = createAccount();
  onTestFinished(() => account.remove());
  const dir = openFolder('denied');
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const world = await testWorld({ practice: { account, dir } });
  const run = join(world.practice.work, 'theirs');
  writeFiles(run, {
    latest: 'global_step10',
    'latest_checkpointed_iteration.txt': '10',
    'global_step10/mp_rank_00_model_states.pt': 'weights',
  });
  chmodSync(run, 0o700);
  const campaign = await world.launch('denied', [
    { name: 'run', kind: 'external', checkpointDir: run },
    task('eval', 'test -e "$ANNEAL_CHECKPOINT/mp_rank_00_model_states.pt"', {
      from: 'run',
      at: 10,
    }),
  ]);
  await campaign.reaches('run', 'blocked', /theirs\/? cannot be read/);
  expect(await campaign.jobs()).toEqual([]);
  chmodSync(run, 0o755);
  await campaign.ends();
});

test('a cap on live jobs lets the main run go first', async () => {
  const world = await testWorld({ cluster: { maxLiveJobs: 1 } });
  const gate = world.practice.gate(0);
  const campaign = await world.launch('capped', [
    task('chore'),
    task('urgent', 'true', { priority: 1 }),
    { name: 'main', kind: 'train', until: 10, env: gate.env },
  ]);
  await campaign.reaches('chore', 'waiting', /cap of 1/);
  gate.open();
  await campaign.ends();
  const order = world.practice.ledger().filter(({ kind }) => kind === 'submit' || kind === 'end');
  expect(order.map(({ kind, name }) => `${kind} ${name.split('-')[0]}`)).toEqual(
    ['main', 'urgent', 'chore'].flatMap((name) => [`submit ${name}`, `end ${name}`]),
  );
});

test('one login, and as many queries a poll for 500 jobs as for 5', async () => {
  const world = await testWorld({ practice: { maxRunning: 0 }, cluster: { watchInterval: '1s' } });
  const polledAt = async () => (await world.api().get('/v1/clusters/practice')).body.polledAt;
  async function queriesAPoll(name, count) {
    const stages = Array.from({ length: count }, (_, index) => task(`t${index}`));
    await world.api().post('/v1/campaigns', definitionOf(world.practice, name, stages));
    const queued = async () =>
      (await world.api().get(`/v1/campaigns/${name}/jobs?state=queued`)).body.items.length;
    await expect.poll(queued, { interval: 500, timeout: 100_000 }).toBe(count);
    // Polls are a second apart, so the commands between two stamps are those of the later poll.
    const stamps = [await polledAt()];
    while (stamps.length < 3) {
      await expect.poll(polledAt).not.toBe(stamps.at(-1));
      stamps.push(await polledAt());
    }
    const [from, to] = stamps.slice(1).map(Date.parse);
    return entries(world, 'command').filter(({ at }) => at > from && at <= to).length;
  }
  const few = await queriesAPoll('few', 5);
  expect(few).toBeGreaterThan(0);
  expect(await queriesAPoll('many', 495)).toBe(few);
  expect(entries(world, 'login')).toHaveLength(1);
});

test('a cluster that hangs delays no other', async () => {
  const world = await testWorld();
  // Its shell does not start until the test is over.
  const setup = `until [ ! -d ${world.practice.work} ]; do sleep 0.5; done`;
  await world.api().post('/v1/clusters', { ...world.practice.cluster, name: 'stuck', setup });
  const stuck = await world.launch('stuck', [task('one')], { cluster: 'stuck' });
  await (await world.launch('free', [task('one')])).ends();
  expect(await stuck.states()).toEqual({ one: 'waiting' });
});
