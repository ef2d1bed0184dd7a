// Whole campaigns, with the real planner, on a simulated cluster.
import { describe, expect, test } from 'vitest';
import { newLog } from '../../../services/logs/log-state.ts';
import { planOf, simulateAnneal } from '../../support/simulation/anneal.ts';
import { createCluster } from '../../support/simulation/cluster.ts';
import { EMPTY_DIGEST, planStage } from '../support/stages.ts';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const defaults = {
  command: 'train',
  batch: { seqLength: 8, global: 8 },
  lr: { peak: 1e-4 },
  saveEvery: 10,
  resources: { nodes: 4, walltime: '6h' },
};
const main = (more = {}) => ({ name: 'main', kind: 'train', until: 300, ...more });

/** `faults` are [kind, minutes into the job], one for each job in turn. */
function run(stages, faults = [], rhythm = undefined) {
  const cluster = createCluster({
    stepMs: MINUTE,
    startupMs: MINUTE,
    queueWait: () => 0,
    faultOf(_job, now) {
      const [kind, minutes] = faults.shift() ?? [];
      return kind ? { kind, at: now + minutes * MINUTE } : null;
    },
  });
  const anneal = simulateAnneal(planOf({ defaults, stages }), cluster, { watchMs: 1000, rhythm });
  const minutes = (type) =>
    anneal.events.filter((event) => event.type === type).map(({ at }) => Math.round(at / MINUTE));
  const trips = () =>
    anneal.events
      .filter(({ type }) => type === 'guard.tripped')
      .map(({ data }) => `${data.guard} ${data.action}`);
  return { anneal, cluster, minutes, trips };
}

describe('retries', () => {
  test('wait 1, 2 and 4 minutes by default, and then the stage fails', () => {
    const { anneal, minutes } = run([main()], Array(9).fill(['crash', 0]));
    anneal.runUntil(DAY);
    expect(minutes('job.submitted')).toEqual([0, 1, 3, 7]);
    expect(minutes('campaign.failed')).toEqual([7]);
    expect(anneal.stage('main')).toMatchObject({
      state: 'failed',
      reason: expect.stringMatching(/^4 jobs in a row.*exit code 1/),
    });
  });

  test('count only jobs in a row with no new checkpoint', () => {
    const { anneal } = run(
      [main({ retries: 1 })],
      [
        ['crash', 2],
        ['crash', 15],
        ['crash', 2],
        ['crash', 15],
        ['crash', 2],
      ],
    );
    anneal.runUntil(DAY);
    expect(anneal.stage('main').state).toBe('succeeded');
  });

  test("a failed parent's saved checkpoints still start their branches", () => {
    const cool = { name: 'cool', kind: 'cooldown', from: 'main', at: [10, 20], length: 5 };
    const { anneal } = run([main({ retries: 0 }), cool], [['crash', 15], null, ['crash', 1]]);
    anneal.runUntil(DAY);
    expect(anneal.snapshot().stages.map(({ status }) => status.state)).toEqual([
      'failed',
      'succeeded',
      'skipped',
    ]);
  });
});

describe('silence', () => {
  test('is a stall after 30 minutes, or sooner once the pace of the run is known', () => {
    const stalledAfter = (hangAt, guards?) => {
      const { anneal, minutes } = run([main({ guards })], [['hang', hangAt]], {
        longestPauseMs: 2 * MINUTE,
        evaluateEvery: 50,
      });
      anneal.runUntil(DAY);
      return minutes('guard.tripped')[0] - hangAt;
    };
    expect(stalledAfter(40)).toBe(30);
    expect(stalledAfter(140)).toBe(8);
    expect(stalledAfter(140, { stall: '20m' })).toBe(20);
  });

  test('before any progress line was ever recognised only raises an alert', () => {
    const { anneal, trips } = run(
      [main()],
      [
        ['hang', 0],
        ['crash', 15],
        ['hang', 0],
      ],
    );
    anneal.runUntil(DAY);
    expect(trips()).toEqual(['startup alert', 'startup resubmit']);
    expect(anneal.endedJobs.map((job) => job.endReason)).toEqual([
      'walltime',
      'crashed',
      'stalled',
      'finished',
    ]);
  });
});

describe('a divergence', () => {
  const cool = { name: 'cool', kind: 'cooldown', from: 'main', at: [10, 30], length: 5 };

  test('under `alert` lets the run go on, but no branch start from what follows it', () => {
    const { anneal, trips } = run([main({ guards: { divergence: 'alert' } }), cool], [['nan', 25]]);
    anneal.runUntil(DAY);
    expect(trips()).toEqual(['divergence alert']);
    expect(anneal.snapshot().stages.map(({ status }) => status.state)).toEqual([
      'succeeded',
      'succeeded',
      'blocked',
    ]);
  });

  test.for([
    ['stop', ['divergence stop'], ['blocked', 'succeeded', 'waiting']],
    ['off', [], ['succeeded', 'succeeded', 'succeeded']],
  ])('under `%s`', ([divergence, tripped, states]) => {
    const { anneal, trips } = run([main({ guards: { divergence } }), cool], [['nan', 25]]);
    anneal.runUntil(DAY);
    expect([trips(), anneal.snapshot().stages.map(({ status }) => status.state)]).toEqual([
      tripped,
      states,
    ]);
  });

  test('that Anneal missed is rolled back although the last checkpoint exists', () => {
    const { anneal, cluster } = run([main(), cool], [['nan', 25]]);
    anneal.runUntil(5 * MINUTE);
    anneal.stayAway(DAY);
    expect(cluster.savedStep('main')).toBe(300);
    anneal.runUntil(3 * DAY);
    expect(anneal.events.find(({ type }) => type === 'stage.rolled_back').data.step).toBe(20);
    expect([anneal.snapshot().status.state, cluster.wrongs]).toEqual(['succeeded', []]);
  });
});

test('a pause withdraws successors and leaves the running job', () => {
  const { anneal, cluster } = run([main({ queueAhead: 2 })]);
  anneal.runUntil(5 * MINUTE);
  expect(cluster.live().map((job) => job.after.length)).toEqual([0, 1, 2]);
  anneal.command({ kind: 'pause' });
  anneal.runUntil(10 * MINUTE);
  expect(cluster.live().map((job) => job.state)).toEqual(['running']);
});

test("someone's qdel of a successor ends the chain, but not the job that is running", () => {
  const { anneal, cluster } = run([main({ queueAhead: 2, until: 1000 })]);
  anneal.runUntil(5 * MINUTE);
  cluster.kill(cluster.live()[1]);
  anneal.runUntil(DAY);
  expect(cluster.jobs.map((job) => job.ending)).toEqual(['walltime', 'deleted', 'deleted']);
  expect(anneal.stage('main')).toMatchObject({
    state: 'blocked',
    reason: expect.stringMatching(/deleted by someone/),
  });
});

test("the examples' stages and empty log are what the planner and the log reader make", () => {
  const { stages } = planOf({
    defaults,
    stages: [
      main({ until: 100 }),
      { name: 'next', kind: 'train', from: 'main', at: 20, length: 30 },
      { name: 'convert', kind: 'task', from: 'next', command: 'convert' },
      { name: 'score', kind: 'task', from: 'convert', command: 'score' },
    ],
  });
  const examples = [];
  for (const [name, fields] of Object.entries({
    main: {},
    next: { from: 'main', at: 20 },
    convert: { kind: 'task', from: 'next' },
    score: { kind: 'task', from: 'convert' },
  })) {
    examples.push(planStage(name, fields, examples));
  }
  const essence = ({ source, after, startStep, endStep, checkpoints, training, policy }) => ({
    source: source && [source.stage, source.step, source.final],
    steps: [startStep, endStep, checkpoints?.saveEvery],
    batch: training?.batch.seqLength,
    after,
    policy,
  });
  expect(examples.map(essence)).toEqual(stages.map(essence));
  expect(EMPTY_DIGEST).toEqual(newLog().digest);
});
