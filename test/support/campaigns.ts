import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { openPractice, type TestPractice } from './practice.ts';
import { testService } from './service.ts';
import { poll } from './poll.ts';

const ENDED = ['succeeded', 'failed', 'cancelled'];

/** A small, quick campaign on the practice cluster. `defaults` are laid over these. */
export function definitionOf(practice, name: string, stages, { defaults = {}, ...rest } = {}) {
  return {
    version: 1,
    name,
    cluster: practice.cluster.name,
    workdir: practice.work,
    datasets: Object.fromEntries(
      ['web', 'code', 'noise'].map((set) => [set, { list: `data/${set}.txt` }]),
    ),
    stages,
    ...rest,
    defaults: {
      command: 'bash train_alcf.sh',
      resources: { nodes: 1, walltime: '10m' },
      batch: { seqLength: 4096, global: 16 },
      lr: { peak: 2e-4, min: 2e-5, warmup: 5 },
      saveEvery: 10,
      retryDelay: '100ms',
      ...defaults,
      env: { PRACTICE_STEP_MS: '1', ...defaults.env },
    },
  };
}

/** Follows and steers one campaign through REST, as a user would. */
export function campaignAt(getApi, practice: TestPractice, definition) {
  const { name } = definition;
  const path = `/v1/campaigns/${name}`;
  const get = async (rest = '') => (await getApi().get(path + rest)).body;
  const list = async (rest: string) => (await get(rest)).items;
  const campaign = {
    name,
    path,
    definition,
    get,
    dir: (...parts: string[]) => join(practice.root, name, ...parts),
    stage: (stage: string) => get(`/stages/${stage}`),
    jobs: (stage = '') => list(`/jobs?order=oldest${stage && `&stage=${stage}`}`),
    endReasons: async (stage: string) => (await campaign.jobs(stage)).map((job) => job.endReason),
    metrics: (stage: string) => list(`/stages/${stage}/metrics?points=5000`),
    states: async () =>
      Object.fromEntries((await list('/stages')).map((each) => [each.name, each.state])),
    events: async (type = '') =>
      (await getApi().get(`/v1/events?campaign=${name}&order=oldest${type && `&type=${type}`}`))
        .body.items,
    /** What the trainers themselves recorded. */
    runs: (kind: string, stage?: string) =>
      practice
        .runs()
        .filter(
          (run) => run.campaign === name && run.kind === kind && (!stage || run.stage === stage),
        ),
    /** What a stage trained on at these steps, the last time that it took them. */
    samples(stage: string, from = 0, to = Infinity) {
      const own = practice
        .samples()
        .filter((each) => each.campaign === name && each.stage === stage);
      const byStep = new Map(own.map(({ step, samples }) => [step, samples]));
      return [...byStep].flatMap(([step, samples]) => (step > from && step <= to ? samples : []));
    },
    post: (rest: string, body?) => getApi().post(path + rest, body),
    revise: (changed, query = '') => getApi().put(path + query, changed, { 'if-match': '*' }),
    /** Waits until the stage is in this state, and returns it. */
    async reaches(stage: string, state: string, reason: RegExp = /./) {
      await poll(() =>
        list('/stages')
          .then((all) => all.find((each) => each.name === stage))
          .then(({ state, reason }) => ({ state, reason })),
      ).toEqual({ state, reason: expect.stringMatching(reason) });
      return campaign.stage(stage);
    },
    async ends(state = 'succeeded') {
      const isOver = async () => ENDED.includes((await get()).state);
      await poll(isOver)
        .toBe(true)
        .catch(() => undefined);
      const reasons = (await list('/stages')).map((each) => `${each.name}: ${each.reason}`);
      expect((await get()).state, reasons.join('\n')).toBe(state);
    },
  };
  return campaign;
}

/** A service with a practice cluster registered. */
export async function openWorld({
  practice: options = {},
  cluster = {},
  service: settings = {},
} = {}) {
  const practice = await openPractice(options);
  const world = {
    practice,
    service: await testService(settings),
    api: () => world.service.api,
    async launch(name: string, stages, more = {}) {
      const definition = definitionOf(practice, name, stages, more);
      const { status, body } = await world.api().post('/v1/campaigns', definition);
      expect(status, JSON.stringify(body)).toBe(201);
      return campaignAt(world.api, practice, definition);
    },
    /** Starts the service again, on the same database unless given another. */
    async restart(databaseUrl = world.service.databaseUrl) {
      await world.service.stop();
      world.service = await testService({ ...settings, databaseUrl });
    },
    async stop() {
      await world.service.stop();
      const audit = practice.audit();
      await practice.stop();
      expect(audit).toEqual({ ranTwice: [], twoWriters: [] });
    },
  };
  expect((await world.api().post('/v1/clusters', { ...practice.cluster, ...cluster })).status).toBe(
    201,
  );
  return world;
}

/** A world that lasts as long as the current test. */
export async function testWorld(options = {}) {
  const world = await openWorld(options);
  onTestFinished(() => world.stop());
  return world;
}

/** One world for all the tests of a file, which can then run at once, each with its own campaign. */
export function sharedWorld(options = {}) {
  let world: Awaited<ReturnType<typeof openWorld>>;
  beforeAll(async () => void (world = await openWorld(options)));
  afterAll(() => world?.stop());
  return new Proxy({} as typeof world, { get: (_target, key) => world[key] });
}
