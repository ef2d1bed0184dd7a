import { existsSync, readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { definitionOf, sharedWorld } from '../support/campaigns.ts';
import { readText } from '../support/folders.ts';
import { poll } from '../support/poll.ts';

const world = sharedWorld();
const trips = async (campaign) =>
  (await campaign.events('guard.tripped')).map(({ data }) => `${data.guard} ${data.action}`);
const loaded = (campaign, stage) => campaign.runs('start', stage).map((run) => run.loadedStep ?? 0);
const faulty = (fault, stage = 'main') => ({ PRACTICE_FAULT: fault, PRACTICE_ONLY_STAGE: stage });

describe.concurrent('with nobody watching', () => {
  test('a hung job is cancelled and followed by another', async () => {
    const campaign = await world.launch('hang', [
      { name: 'main', kind: 'train', until: 30, env: faulty('hang@15'), guards: { stall: '3s' } },
    ]);
    await campaign.ends();
    expect((await trips(campaign))[0]).toBe('stall resubmit');
    expect((await campaign.endReasons('main'))[0]).toBe('stalled');
    expect(loaded(campaign, 'main').slice(0, 2)).toEqual([0, 10]);
  });

  test('a NaN is rolled back, and no branch starts from what was saved after it', async () => {
    const campaign = await world.launch('nan', [
      { name: 'main', kind: 'train', until: 60, env: faulty('nan@25') },
      { name: 'cool', kind: 'cooldown', from: 'main', at: 40, length: 5 },
    ]);
    await campaign.ends();
    expect(await trips(campaign)).toEqual(['divergence rollback']);
    expect(loaded(campaign, 'main')).toEqual([0, 20]);
    expect(loaded(campaign, 'cool-s40-r5')).toEqual([40]);
    for (const stage of ['main', 'cool-s40-r5']) {
      expect((await campaign.metrics(stage)).filter((point) => point.loss === null)).toEqual([]);
    }
    const saved = campaign
      .runs('save', 'main')
      .filter((run) => run.token === campaign.runs('start', 'main')[0].token);
    const [aside] = readdirSync(campaign.dir('main/abandoned'));
    for (const { step } of saved.filter((run) => run.step > 20)) {
      expect(existsSync(campaign.dir('main/abandoned', aside, `global_step${step}`))).toBe(true);
    }
  });

  test('a NaN that always comes back is rolled back only as often as `retries` allows', async () => {
    const campaign = await world.launch('nan-always', [
      { name: 'main', kind: 'train', until: 40, retries: 1, env: faulty('nan@15:always') },
    ]);
    await campaign.reaches('main', 'blocked', /after 1 rollback.*NaN/);
    expect(await trips(campaign)).toEqual(['divergence rollback', 'divergence stop']);
  });

  test('a crash that exits 0 is not taken for success', async () => {
    const campaign = await world.launch('crash0', [
      { name: 'main', kind: 'train', until: 30, retries: 0, env: faulty('crash0@15') },
    ]);
    await campaign.ends();
    expect(
      (await campaign.jobs()).map((job) => [job.endReason, job.exitCode, job.fromStep, job.toStep]),
    ).toEqual([
      ['crashed', 0, 0, 10],
      ['finished', 0, 10, 30],
    ]);
  });

  test.for([
    ['restart', 'first_step'],
    ['old-rate', 'rate'],
  ])(
    'a cooldown that leaves the plan (%s) is stopped, and its checkpoints set aside',
    async ([fault, kind]) => {
      const campaign = await world.launch(fault, [
        { name: 'main', kind: 'train', until: 10 },
        {
          name: 'cool',
          kind: 'cooldown',
          from: 'main',
          length: 20,
          env: faulty(fault, 'cool-s10-r20'),
        },
        { name: 'eval', kind: 'task', from: 'cool', command: 'bash eval.sh' },
      ]);
      await campaign.reaches('cool-s10-r20', 'blocked', /^Stopped by a guard/);
      expect((await campaign.events('guard.tripped'))[0].data).toMatchObject({
        guard: 'plan',
        action: 'stop',
        evidence: { kind },
      });
      expect(await campaign.jobs('eval-s10-r20')).toEqual([]);
      expect(
        readdirSync(campaign.dir('cool-s10-r20/checkpoints')).filter((name) =>
          name.startsWith('global_step'),
        ),
      ).toEqual([]);

      await campaign.post('/stages/cool-s10-r20/retry');
      await campaign.ends();
      expect(loaded(campaign, 'cool-s10-r20').at(-1)).toBe(10);
      expect((await campaign.metrics('cool-s10-r20')).at(-1)).toMatchObject({
        step: 30,
        rate: 2e-5,
      });
    },
  );

  test("a pin outlives the parent's keep-last-1, and is released only on request", async () => {
    const gate = world.practice.gate(10);
    const campaign = await world.launch('keep-last', [
      {
        name: 'main',
        kind: 'train',
        until: 30,
        env: { ...gate.env, PRACTICE_KEEP_LAST: '1', PRACTICE_ONLY_STAGE: 'main' },
      },
      {
        name: 'cool',
        kind: 'cooldown',
        from: 'main',
        at: 10,
        length: 5,
        setup:
          'while [ -e "$ANNEAL_STAGE_DIR/../main/checkpoints/global_step10" ]; do sleep 0.05; done',
      },
    ]);
    await campaign.reaches('cool-s10-r5', 'running');
    expect((await campaign.post('/stages/cool-s10-r5/release')).status).toBe(409);
    gate.open();
    await campaign.ends();
    expect(loaded(campaign, 'cool-s10-r5')).toEqual([10]);
    expect((await campaign.get('/checkpoints?stage=main')).items).toContainEqual(
      expect.objectContaining({ step: 10, state: 'removed' }),
    );
    const pins = await campaign.get('/pins');
    expect(pins.ownBytes).toBeGreaterThan(0);

    await campaign.post('/stages/cool-s10-r5/release');
    await poll(async () => (await campaign.get('/pins')).bytes).toBe(0);
    expect(existsSync(campaign.dir('cool-s10-r5/source'))).toBe(false);
    expect(existsSync(campaign.dir('cool-s10-r5/checkpoints/global_step15'))).toBe(true);
  });

  test('a mix on which the loss does not recover gives way to its fallback, which branches inherit', async () => {
    const campaign = await world.launch(
      'ladder',
      [
        { name: 'main', kind: 'train', data: 'web', until: 200 },
        {
          name: 'next',
          kind: 'train',
          from: 'main',
          data: 'noise',
          length: 100,
          recover: { loss: '110%', within: 60 },
          fallbacks: [{ data: 'web' }],
        },
        { name: 'cool', kind: 'cooldown', from: 'next', at: 250, length: 5 },
      ],
      { defaults: { saveEvery: 50 } },
    );
    await campaign.ends();
    expect(await trips(campaign)).toEqual(['recover fallback']);
    expect(loaded(campaign, 'next')).toEqual([200, 200]);
    expect(await campaign.jobs('cool-s250-r5')).toHaveLength(1);
    for (const stage of ['next', 'cool-s250-r5'])
      expect(readText(campaign.dir(stage, 'data-list.txt'))).not.toContain('noise');
  });

  test('the variant with the lowest validation loss is continued, at the rate that a range test suggested', async () => {
    const campaign = await world.launch(
      'best',
      [
        { name: 'find', kind: 'train', data: 'web', rangeTest: true, length: 100 },
        {
          name: 'try',
          kind: 'train',
          until: 100,
          lr: { peak: { from: 'find' }, min: 0 },
          variants: { a: { data: 'noise' }, b: { data: 'web' } },
        },
        { name: 'on', kind: 'train', from: { best: 'try' }, length: 10 },
      ],
      { defaults: { saveEvery: 50 } },
    );
    await campaign.ends();
    const suggested = Number(/rate of (\S+)\.$/.exec((await campaign.stage('find')).reason)[1]);
    expect((await campaign.metrics('on')).at(-1).rate / suggested).toBeCloseTo(1, 1);
    expect(readText(campaign.dir('on/source/.anneal-pin'))).toContain('try-b');
  });

  test.for([
    ['oom', 'out_of_memory', 'succeeded'],
    ['disk-full', 'disk_full', 'blocked'],
  ])('a job that ends by %s is called %s, and its stage is %s', async ([fault, reason, state]) => {
    const campaign = await world.launch(fault, [
      { name: 'main', kind: 'train', until: 20, env: faulty(`${fault}@15`) },
    ]);
    await campaign.reaches('main', state);
    expect((await campaign.endReasons('main'))[0]).toBe(reason);
  });

  test("a lost node is retried, but someone's qdel blocks the stage", async () => {
    const gate = world.practice.gate(0);
    const campaign = await world.launch('nodes', [
      { name: 'main', kind: 'train', until: 10, env: gate.env },
    ]);
    const running = async (count) => {
      await poll(async () => (await campaign.jobs())[count - 1]).toMatchObject({
        state: 'running',
        hosts: [expect.any(String)],
      });
      return (await campaign.jobs())[count - 1].schedulerId;
    };
    world.practice.failNode(await running(1));
    await world.practice.sh(`qdel ${await running(2)}`);
    await campaign.reaches('main', 'blocked', /deleted by someone/);
    expect(await campaign.endReasons('main')).toEqual(['node_failure', 'deleted']);
  });

  test('a job that the site requeues goes on from its newest checkpoint, as the same job', async () => {
    const gate = world.practice.gate(15);
    const campaign = await world.launch('requeued', [
      { name: 'main', kind: 'train', until: 30, env: gate.env, retries: 0 },
    ]);
    await poll(async () => (await campaign.stage('main')).step).toBe(15);
    world.practice.preempt((await campaign.jobs())[0].schedulerId, 'requeue');
    await poll(() => campaign.runs('start')).toHaveLength(2);
    gate.open();
    await campaign.ends();
    expect(campaign.runs('start').at(-1).loadedStep).toBe(10);
    expect(await campaign.endReasons('main')).toEqual(['finished']);
    expect(await campaign.events('guard.tripped')).toEqual([]);
  });

  test('a job that vanishes with no word is followed by another, and a held one waits for its release', async () => {
    const campaign = await world.launch('vanished', [
      { name: 'held', kind: 'task', command: 'true', resources: { directives: ['-h'] } },
    ]);
    await campaign.reaches('held', 'blocked', /is held/);
    await world.practice.forget((await campaign.jobs())[0].schedulerId);
    await poll(async () =>
      (await campaign.jobs()).map((job) => job.endReason ?? job.state),
    ).toEqual(['never_started', 'held']);
    await world.practice.sh(`qrls ${(await campaign.jobs())[1].schedulerId}`);
    await campaign.ends();
    expect(await campaign.events('job.held')).toHaveLength(2);
  });

  test('a trainer saves and exits a margin before its walltime, and an opted-in pin is released', async () => {
    const env = { PRACTICE_MINUTE_MS: '200', PRACTICE_STEP_MS: '50' };
    const campaign = await world.launch('margin', [
      { name: 'first', kind: 'train', until: 10 },
      {
        name: 'main',
        kind: 'train',
        from: 'first',
        until: 70,
        saveEvery: 1000,
        exitMargin: '1m',
        releaseSource: true,
        env,
      },
    ]);
    await campaign.ends();
    const [job] = await campaign.jobs('main');
    expect([job.endReason, job.toStep > 10]).toEqual(['walltime', true]);
    await poll(() => campaign.events('stage.source_released')).toHaveLength(1);
    expect(existsSync(campaign.dir('main/source'))).toBe(false);
    expect(existsSync(campaign.dir('first/checkpoints/global_step10'))).toBe(true);
  });

  test("an external run's log is read, and its last checkpoint settles before it is pinned", async () => {
    const run =
      'LOAD=theirs SAVE=theirs CKPT_DIR=theirs TRAIN_ITERS=10 GLOBAL_BATCH=16 GRAD_ACC_STEPS=16 LR_DECAY_STYLE=constant LR_WARMUP_FRAC=0.5';
    await world.practice.sh(`${run} bash train_alcf.sh >theirs.log`);
    const campaign = await world.launch('theirs', [
      {
        name: 'run',
        kind: 'external',
        checkpointDir: 'theirs',
        log: 'theirs.log',
        until: 10,
        settle: '3s',
      },
      { name: 'eval', kind: 'task', from: 'run', command: 'true' },
    ]);
    await campaign.ends();
    expect(await campaign.metrics('run')).toHaveLength(10);
    const timeOf = async (type) => Date.parse((await campaign.events(type))[0].timestamp);
    expect(
      (await timeOf('checkpoint.pinned')) - (await timeOf('checkpoint.saved')),
    ).toBeGreaterThan(2500);
  });

  test('a rollback by hand flags the branch that was taken from the abandoned steps', async () => {
    const campaign = await world.launch('by-hand', [
      { name: 'main', kind: 'train', until: 30 },
      { name: 'cool', kind: 'cooldown', from: 'main', at: [10, 20], length: 5 },
    ]);
    await campaign.ends();
    expect((await campaign.post('/stages/main/rollback', { step: 14 })).body.detail).toMatch(
      /10 and 20/,
    );
    await campaign.post('/stages/main/rollback', { step: 10 });
    await campaign.ends();
    expect(loaded(campaign, 'main')).toEqual([0, 10]);
    expect((await campaign.events('stage.source_abandoned')).map(({ data }) => data.stage)).toEqual(
      ['cool-s20-r5'],
    );
    expect((await campaign.jobs('main'))[0].lostNodeHours).toBeGreaterThan(0);
  });

  test('a live campaign takes a longer run and a new cooldown, but no change to its past', async () => {
    const gate = world.practice.gate(15);
    const main = { name: 'main', kind: 'train', until: 20, env: gate.env, queueAhead: 1 };
    const campaign = await world.launch('revised', [main]);
    await poll(async () => (await campaign.jobs()).map((job) => job.state)).toEqual([
      'running',
      'queued',
    ]);
    await poll(async () => (await campaign.stage('main')).step).toBe(15);
    const revise = (stages, query = '') =>
      campaign.revise(definitionOf(world.practice, 'revised', stages), query);

    const refused = await revise([{ ...main, lr: { peak: 3e-4 } }]);
    expect(refused).toMatchObject({
      status: 409,
      body: { errors: [{ path: expect.stringContaining('lr') }] },
    });
    const longer = [
      { ...main, until: 40 },
      { name: 'cool', kind: 'cooldown', from: 'main', at: 30, length: 5 },
    ];
    expect((await revise(longer, '?dryRun=true')).body.revision).toBe(1);
    expect((await revise(longer)).body.revision).toBe(2);
    await poll(async () =>
      (await campaign.jobs()).map((job) => job.endReason ?? job.state),
    ).toEqual(['running', 'withdrawn', 'queued']);

    gate.open();
    await campaign.ends();
    expect(loaded(campaign, 'main')).toEqual([0, 20]);
    expect((await campaign.jobs('main')).slice(0, 3).map((job) => job.revision)).toEqual([1, 1, 2]);
    expect(await trips(campaign)).toEqual([]);
  });
});
