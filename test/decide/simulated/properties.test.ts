import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CommandRefused } from '../../../services/model/commands.ts';
import { decide } from '../../../services/decide/index.ts';
import { ENDED_STAGE } from '../../../services/model/states.ts';
import { planOf, simulateAnneal } from '../../support/simulation/anneal.ts';
import { createCluster } from '../../support/simulation/cluster.ts';

const MINUTE = 60_000;
const YEAR = 365 * 24 * 60 * MINUTE;

const setUp = fc.record({
  queueAhead: fc.nat(2),
  at: fc.uniqueArray(fc.integer({ min: 1, max: 12 }), { minLength: 1, maxLength: 3 }),
  waits: fc.array(fc.nat(30), { minLength: 1, maxLength: 5 }),
  faults: fc.array(
    fc.option(
      fc.record({
        kind: fc.constantFrom('crash', 'hang', 'nan', 'node_failure'),
        after: fc.nat(50),
      }),
    ),
    { maxLength: 12 },
  ),
});

const meddling = fc.array(
  fc.record({
    after: fc.nat(40),
    kind: fc.constantFrom(
      'away',
      'pause',
      'resume',
      'cancel',
      'cancel-stage',
      'retry-stage',
      'rollback-stage',
      'release-stage',
    ),
    pick: fc.nat(20),
  }),
  { maxLength: 10 },
);

function deepFreeze(value) {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}

function simulate({ queueAhead, at, waits, faults }, { retries = 20, budget = undefined } = {}) {
  const planned = planOf({
    budget,
    defaults: {
      command: 'train',
      batch: { seqLength: 8, global: 8 },
      lr: { peak: 1e-4 },
      saveEvery: 10,
      resources: { nodes: 2, walltime: '1h' },
      retries,
    },
    stages: [
      { name: 'main', kind: 'train', until: 80, queueAhead },
      { name: 'next', kind: 'train', from: 'main', length: 40 },
      { name: 'cool', kind: 'cooldown', from: 'next', at: at.map((each) => each * 10), length: 15 },
      { name: 'eval', kind: 'task', from: 'cool', command: 'eval' },
    ],
  });
  const left = [...faults];
  const cluster = createCluster({
    stepMs: MINUTE,
    startupMs: 2 * MINUTE,
    queueWait: (job) => waits[parseInt(job.id) % waits.length] * MINUTE,
    faultOf(_job, now) {
      const fault = left.shift();
      return fault ? { kind: fault.kind, at: now + fault.after * MINUTE + 1 } : null;
    },
  });
  const states = new Map();
  function check(snapshot, { events, wakeAt }) {
    // The same facts at the same time give nothing new, and what `decide` is given stays as it was.
    const again = decide(deepFreeze(snapshot), cluster.now());
    if (wakeAt !== cluster.now()) expect(again.events).toEqual([]);
    for (const { spec, status } of snapshot.stages) {
      const announced = events.some(
        ({ type, data }) => type.startsWith('stage.') && data.stage === spec.name,
      );
      if (status.state !== (states.get(spec.name) ?? 'waiting') && !announced)
        cluster.wrongs.push(`${spec.name} changed in silence`);
      states.set(spec.name, status.state);
      if (
        ENDED_STAGE.includes(status.state) &&
        cluster.live().some((job) => job.spec.name === spec.name)
      ) {
        cluster.wrongs.push(`${spec.name} is ${status.state} with a job on the cluster`);
      }
    }
  }
  return { planned, cluster, anneal: simulateAnneal(planned, cluster, { watchMs: 20_000, check }) };
}

function expectAllDone({ planned, cluster, anneal }) {
  expect(cluster.wrongs).toEqual([]);
  expect(
    anneal
      .snapshot()
      .stages.map(({ status }) => status.reason)
      .filter((reason) => !/^(Reached|Its command)/.test(reason)),
  ).toEqual([]);
  expect(anneal.snapshot().status.state).toBe('succeeded');
  for (const { name, checkpoints, endStep } of planned.stages) {
    const { saved, done } = cluster.folder(name);
    if (checkpoints) expect(saved.at(-1)).toEqual({ step: endStep, poisoned: false });
    else expect(done).toBe(true);
  }
}

test('whatever befalls its jobs, a campaign finishes with sound checkpoints and true accounts', () => {
  const property = fc.property(setUp, (options) => {
    const run = simulate(options);
    run.anneal.runUntil(YEAR);
    expectAllDone(run);
    const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
    expect(sum(run.anneal.endedJobs.map((job) => job.nodeHours))).toBeCloseTo(
      sum(run.cluster.jobs.map(run.cluster.nodeHours)),
      6,
    );
  });
  fc.assert(property, { seed: 1, numRuns: Number(process.env.RUNS ?? 40) });
});

test('whatever people ask and whenever Anneal is away, nothing unsafe happens and retries finish it', () => {
  const property = fc.property(setUp, meddling, (options, moves) => {
    const run = simulate(options);
    const { anneal, cluster, planned } = run;
    const ask = (command) => {
      try {
        anneal.command(command);
      } catch (error) {
        if (!(error instanceof CommandRefused)) throw error;
      }
    };
    for (const { after, kind, pick } of moves) {
      const submitted = cluster.jobs.length;
      const paused = anneal.snapshot().status.wish !== 'run';
      anneal.runUntil(cluster.now() + after * MINUTE);
      if (paused) expect(cluster.jobs).toHaveLength(submitted);
      const { name, startStep } = planned.stages[pick % planned.stages.length];
      if (kind === 'away') anneal.stayAway(pick * 10 * MINUTE);
      else ask({ kind, stage: name, step: startStep + 10 * (pick % 3) });
    }
    for (const { name } of [...planned.stages, ...planned.stages]) {
      anneal.runUntil(cluster.now() + YEAR);
      if (['failed', 'blocked', 'cancelled'].includes(anneal.stage(name).state))
        ask({ kind: 'retry-stage', stage: name });
      ask({ kind: 'resume' });
    }
    anneal.runUntil(cluster.now() + YEAR);
    expectAllDone(run);
  });
  fc.assert(property, { seed: 2, numRuns: Number(process.env.RUNS ?? 40) });
});

test('a budget is never passed, and the warning comes once', () => {
  const property = fc.property(setUp, fc.integer({ min: 2, max: 9 }), (options, nodeHours) => {
    const { anneal, cluster } = simulate(options, { budget: { nodeHours } });
    anneal.runUntil(YEAR);
    const used = cluster.jobs.reduce((sum, job) => sum + cluster.nodeHours(job), 0);
    expect(used).toBeLessThanOrEqual(nodeHours + 1e-9);
    expect(anneal.events.filter(({ type }) => type === 'budget.warning')).toHaveLength(
      used >= 0.8 * nodeHours ? 1 : 0,
    );
    const { status, stages } = anneal.snapshot();
    if (status.state !== 'succeeded')
      expect(stages.map((stage) => stage.status.state)).toContain('blocked');
  });
  fc.assert(property, { seed: 3, numRuns: Number(process.env.RUNS ?? 20) });
});
