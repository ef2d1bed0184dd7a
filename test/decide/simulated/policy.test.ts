import { describe, expect, test } from 'vitest';
import { admit } from '../../../services/decide/admission.ts';
import { judgeEnding } from '../../../services/decide/ending.ts';
import { decide } from '../../../services/decide/index.ts';
import { newJobStatus } from '../../../services/decide/snapshot.ts';
import { newLog } from '../../../services/logs/read-log.ts';
import { planOf, simulateAnneal } from '../../support/simulation/anneal.ts';
import { firstSnapshot } from '../../support/simulation/snapshot.ts';
import { createCluster } from '../../support/simulation/cluster.ts';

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

  test.for([
    ['the cluster was not watched', (snapshot) => (snapshot.cluster.watchedAt = 20 * MINUTE), []],
    [
      'the log is not yet read to its end',
      (snapshot) => (snapshot.stages[0].jobs[0].log.behind = true),
      [],
    ],
    [
      'the job is suspended',
      (snapshot) => (snapshot.stages[0].jobs[0].facts.scheduler.state = 'suspended'),
      [],
    ],
    [
      'the log cannot be read',
      (snapshot) => (snapshot.stages[0].jobs[0].log.error = 'No.'),
      ['alert'],
    ],
    ['nothing else explains it', () => undefined, ['resubmit']],
  ])('when %s', ([, change, actions]) => {
    const { anneal } = run([main()], [['hang', 15]]);
    anneal.runUntil(20 * MINUTE);
    const snapshot = structuredClone(anneal.snapshot());
    snapshot.cluster.watchedAt = 120 * MINUTE;
    change(snapshot);
    expect(decide(snapshot, 120 * MINUTE).events.map(({ data }) => data.action)).toEqual(actions);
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

  test('in an external run raises an alert and nothing else', () => {
    const snapshot = structuredClone(
      firstSnapshot(
        planOf({
          defaults,
          stages: [{ name: 'main', kind: 'external', checkpointDir: '/run', log: '/run.log' }],
        }),
      ),
    );
    const divergence = { kind: 'nan', step: 25, since: 24, message: 'NaN.', lines: [] };
    snapshot.stages[0].log = {
      digest: { ...newLog().digest, divergence },
      behind: false,
      error: null,
    };
    snapshot.stages[0].status.savedStep = 30;
    const { next, events } = decide(snapshot, 0);
    expect(events.find(({ type }) => type === 'guard.tripped').data.action).toBe('alert');
    expect(next.stages[0]).toMatchObject({
      jobs: [],
      status: { state: 'running', operation: null },
    });
  });
});

test('a final checkpoint is pinned only once its job has ended', () => {
  const { anneal } = run([
    main({ until: 20 }),
    { name: 'next', kind: 'train', from: 'main', length: 10 },
  ]);
  anneal.runUntil(15 * MINUTE);
  const snapshot = structuredClone(anneal.snapshot());
  snapshot.stages[0].status.savedStep = 20;
  const [parent, child] = decide(snapshot, 21 * MINUTE).next.stages;
  expect([parent.status.state, child.status.operation, child.status.reason]).toEqual([
    'running',
    null,
    'Waiting for main to finish.',
  ]);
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

const started = { stamp: 0, at: 0, step: 0 };
const exit = (code, note = 'ran', stamp = 1000) => ({ code, note, stamp, at: stamp, message: '' });
const said = (more) => ({
  state: 'ended',
  cause: null,
  exitCode: null,
  usedSeconds: null,
  ...more,
});

test.for([
  ['finished', { started, exit: exit(1) }, {}, 300],
  ['crashed', { started, exit: exit(0), scheduler: said({ exitCode: 0 }) }],
  ['crashed', { started, exit: exit(143, 'signal'), scheduler: said({ state: 'gone' }) }],
  ['crashed', { started, scheduler: said({ state: 'gone' }) }],
  [
    'walltime',
    { started, exit: exit(143, 'signal', 3_590_000), scheduler: said({ state: 'gone' }) },
  ],
  [
    'walltime',
    { started, scheduler: said({ cause: 'deleted', exitCode: 271, usedSeconds: 3605 }) },
  ],
  ['walltime', { started, scheduler: said({ cause: 'walltime' }) }, { node_failure: 'peer lost' }],
  ['walltime', { started, exit: exit(0) }, { timed_exit: 'exiting program after' }],
  ['deleted', { started, scheduler: said({ cause: 'deleted', exitCode: 271, usedSeconds: 60 }) }],
  ['preempted', { started, scheduler: said({ cause: 'preempted' }) }],
  [
    'preempted',
    { started, scheduler: said({ cause: 'deleted', usedSeconds: 60 }) },
    { preempted: 'DUE TO PREEMPTION' },
  ],
  ['node_failure', { started, exit: exit(1) }, { node_failure: 'ping failed' }],
  [
    'out_of_memory',
    { started, exit: exit(0) },
    { out_of_memory: 'OOM', node_failure: 'peer lost' },
  ],
  [
    'disk_full',
    { started, scheduler: said({ cause: 'walltime' }) },
    { disk_full: 'No space left' },
  ],
  ['never_started', { scheduler: said({ state: 'gone' }) }],
  ['refused', { refusal: 'Unknown queue' }],
])('an ending is called %s (case %#)', ([reason, facts, signs = {}, toStep = 10]) => {
  const job = {
    facts,
    walltimeSeconds: 3600,
    endStep: 300,
    comment: null,
    status: newJobStatus(),
    log: { digest: { signs } },
  };
  expect(judgeEnding(planOf({ defaults, stages: [main()] }).stages[0], job, toStep).reason).toBe(
    reason,
  );
});

test('caps admit by priority, count each queue apart, and put successors last', () => {
  const job = (id, queue, priority, ahead = false) => ({ id, queue, priority, ahead });
  const pending = [
    job(1, 'prod', 9, true),
    job(2, null, 0),
    job(3, 'prod', 5),
    job(4, 'debug', 0),
    job(5, 'constructor', -1),
  ];
  const { admitted, waiting } = admit(pending, [{ queue: 'prod' }], {
    cluster: 4,
    queues: { prod: 2 },
    defaultQueue: 'prod',
  });
  expect(admitted.map(({ id }) => id)).toEqual([3, 4, 5]);
  expect(waiting.map(({ job, why }) => [job.id, why.split(' is ')[0]])).toEqual([
    [2, 'queue prod'],
    [1, 'the cluster'],
  ]);
});
