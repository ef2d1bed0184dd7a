// States that the simulation does not reach by itself.
import { expect, test } from 'vitest';
import { decide } from '../../../services/decide/index.ts';
import { newLog } from '../../../services/logs/read-log.ts';
import { planOf, simulateAnneal } from '../../support/simulation/anneal.ts';
import { firstSnapshot } from '../../support/simulation/snapshot.ts';
import { createCluster } from '../../support/simulation/cluster.ts';

const MINUTE = 60_000;
const planned = planOf({
  defaults: {
    command: 'train',
    batch: { seqLength: 8, global: 8 },
    lr: { peak: 1e-4 },
    saveEvery: 10,
    resources: { walltime: '6h' },
  },
  stages: [
    { name: 'main', kind: 'train', until: 100, queueAhead: 1 },
    { name: 'cool', kind: 'cooldown', from: 'main', at: 20, length: 5 },
  ],
});

/** A step takes a minute, and the cooldown's job never leaves the queue. */
function snapshotAfter(minutes: number) {
  const queueWait = ({ spec }) => (spec.name === 'main' ? 0 : Infinity);
  const anneal = simulateAnneal(
    planned,
    createCluster({ stepMs: MINUTE, startupMs: 0, queueWait, faultOf: () => null }),
  );
  anneal.runUntil(minutes * MINUTE);
  const snapshot = structuredClone(anneal.snapshot());
  const [main, cool] = snapshot.stages;
  const decision = (command?) => decide(snapshot, minutes * MINUTE, command);
  return {
    main,
    cool,
    next: (command?) => decision(command).next.stages,
    events: () => decision().events,
  };
}

test('a job that was never tried does not hold up a cancel', () => {
  const pending = decide(firstSnapshot(planned), 0).next;
  expect(pending.stages[0].jobs).toHaveLength(1);
  expect(decide(pending, 1, { kind: 'cancel' }).next.status.state).toBe('cancelled');
});

test('a rollback that failed gives way to one to a later step', () => {
  const { main, next } = snapshotAfter(35);
  main.jobs = [];
  Object.assign(main.status.memory, {
    rollback: { step: 9, cause: 'divergence' },
    halt: { state: 'blocked', reason: 'None left.' },
  });
  expect(
    next({ kind: 'rollback-stage', stage: 'main', step: 30 })[0].status.operation,
  ).toMatchObject({
    kind: 'rollback',
    step: 30,
  });
});

test.for([
  [1, 6],
  [2, 12],
])(
  'a job that sat suspended or requeued for days costs at most %i walltimes',
  ([runCount, hours]) => {
    const { main, next } = snapshotAfter(35);
    const { facts } = main.jobs[0];
    const at = 5000 * MINUTE;
    facts.exit = { stamp: at, at, code: 1, note: 'ran', message: '' };
    facts.scheduler = { ...facts.scheduler, state: 'ended', usedSeconds: null, runCount };
    facts.settled = { at, logTail: '', signs: {} };
    expect(next()[0].jobs[0].status.nodeHours).toBe(hours);
  },
);

test('cancelling a stage that a guard stopped does not make it succeed', () => {
  const { main, next } = snapshotAfter(105);
  main.status.state = 'blocked';
  main.status.memory.halt = { state: 'blocked', reason: 'NaN.', by: 'guard' };
  expect(next({ kind: 'cancel-stage', stage: 'main' })[0].status.state).toBe('cancelled');
});

test("a queued branch keeps its place while the log of its parent's next job is being read", () => {
  const { main, next } = snapshotAfter(35);
  main.jobs[0].log = { digest: newLog().digest, behind: true, error: null };
  expect(next()[1].jobs[0].status.stop?.kind).toBe('withdraw');
  main.jobs[0].status.fromStep = 30;
  expect(next()[1].jobs[0].status.stop).toBeNull();
});

test('a rise in loss holds a branch back even between two jobs of its parent', () => {
  const { main, cool, next } = snapshotAfter(35);
  [main.jobs, cool.jobs, main.status.memory.suspectSince] = [[], [], 15];
  expect(next()[1]).toMatchObject({
    jobs: [],
    status: { reason: expect.stringMatching(/rise in the loss/) },
  });
});

test('a step that was saved again after a rollback is another pin, and a pin that the rollback broke is made again', () => {
  const { main, cool, next } = snapshotAfter(35);
  main.status.memory.wentBackTo = [10, 30];
  cool.jobs = [];
  cool.status.memory = {};
  cool.status.operation = { kind: 'prepare', key: '', pin: 'main 20 0', force: false, serial: 1 };
  cool.status.operationResult = { kind: 'failed', message: 'Gone.', doubtful: false, serial: 1 };
  expect(next()[1].status).toMatchObject({ state: 'waiting', operation: { pin: 'main 20 1' } });
});

test('the last step of a job from before the stage was made longer is pinned only once that job has ended', () => {
  const { main, cool, next } = snapshotAfter(35);
  [cool.jobs, cool.status.memory, main.jobs[0].endStep] = [[], {}, 20];
  expect(next()[1].status.operation).toBeNull();
});

test('a full disk that a successor has got past blocks nothing', () => {
  const { main, next } = snapshotAfter(35);
  const [first, second] = main.jobs;
  first.facts.settled = { at: 0, logTail: '', signs: { disk_full: 'No space left' } };
  second.facts.started = { stamp: 0, at: 0, step: 20 };
  expect(next()[0]).toMatchObject({
    status: { state: 'running' },
    jobs: [{}, { status: { stop: null } }, {}],
  });
  second.facts.started.step = 30;
  expect(next()[0].jobs[1].status.stop?.kind).toBe('kill');
});

test.for([
  ['alert', ['alert'], null],
  ['off', [], null],
  ['stop', ['stop'], 'kill'],
])('a mismatch with the plan under `%s`', ([plan, actions, stop]) => {
  const { main, events, next } = snapshotAfter(15);
  main.spec.policy.guards.plan = plan;
  main.jobs[0].log.digest.mismatch = { kind: 'rate', step: 12, message: 'Off.', lines: [] };
  expect(events().map(({ data }) => data.action)).toEqual(actions);
  expect(next()[0].jobs[0].status.stop?.kind ?? null).toBe(stop);
});

test.for([
  [1.9, 1, [], undefined],
  [2.1, 1, ['fallback'], undefined],
  [2.1, 0, ['stop'], 'failed'],
])(
  'a loss of %f against a level of 2, with %i fallbacks left',
  ([loss, fallbacksLeft, actions, held]) => {
    const { main, events, next } = snapshotAfter(15);
    main.spec.policy.recover = { level: { kind: 'absolute', loss: 2 }, byStep: 10, fallbacksLeft };
    main.jobs[0].log.digest.recoveredTo = loss;
    expect(events().map(({ data }) => data.action)).toEqual(actions);
    expect(next()[0].status.memory.halt?.state).toBe(held);
  },
);

test('a job that the scheduler has requeued is not over, whatever its exit marker says', () => {
  const { main, next } = snapshotAfter(15);
  const { facts } = main.jobs[0];
  facts.exit = { stamp: 1, at: 1, code: 143, note: 'signal', message: '' };
  Object.assign(facts.scheduler, { state: 'queued', since: 14 * MINUTE });
  expect(next()[0].jobs.map((job) => job.status.state)).toEqual(['queued', 'queued']);
});
