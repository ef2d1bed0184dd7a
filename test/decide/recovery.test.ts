// A stage that must get its loss down to a level, or start again with its next fallback.
import { describe, expect, test } from 'vitest';
import { campaign, MINUTE, nanAt } from './support/scenario.ts';

/** `shift` goes from step 100 to 130, and must get down to a loss of 2 by step 120. */
function recovering(more = {}, fields = {}) {
  const recover = { level: { kind: 'absolute', loss: 2 }, byStep: 120, fallbacksLeft: 1, ...more };
  const scenario = campaign({
    main: {},
    shift: { from: 'main', recover, ...fields },
    cool: { from: 'shift', at: 110 },
  });
  scenario.main.finish();
  return { ...scenario, job: scenario.shift.start() };
}

test('a loss that reaches the level passes for good, and lets the branches go', () => {
  const { shift, cool, job } = recovering();
  shift.save(110);
  cool.pin();
  job.train(115, { recoveredTo: 2.5 });
  expect(cool.says).toBe('waiting: Waiting to see whether the loss of shift recovers.');
  job.train(116, { recoveredTo: 2 });
  expect(cool.jobs).toEqual(['pending']);
  shift.revise({ recover: { level: { kind: 'absolute', loss: 1 }, byStep: 120 } });
  job.train(125);
  expect(shift.trips).toEqual([]);
});

test('a loss that reaches it only at the last moment passes too', () => {
  const { shift, job } = recovering();
  job.train(120, { recoveredTo: 1.9 });
  expect(shift.trips).toEqual([]);
});

describe('a loss that misses the level', () => {
  test('takes the stage back to its source, to start again with the next fallback', () => {
    const { run, shift, job } = recovering();
    shift.save(110);
    job.train(119, { recoveredTo: 2.5 });
    expect(shift.trips).toEqual([]);
    job.train(120);
    run.wait(MINUTE);
    expect(shift.events('guard.tripped')).toMatchObject([
      {
        guard: 'recover',
        action: 'fallback',
        message: 'The loss got down to 2.500 by step 120, not to 2.000.',
        evidence: { best: 2.5, level: 2, byStep: 120 },
      },
    ]);
    job.deleted();
    expect(shift.operation).toMatchObject({ kind: 'rollback', step: 100, orStart: true });
    shift.rolledBackTo(null);
    expect(shift.events('stage.fell_back')).toMatchObject([
      {
        message: 'Starting again from step 100 with fallback 1.',
        step: 100,
        cause: 'fallback',
        fallback: 1,
        movedTo: 'abandoned/1',
      },
    ]);
    expect([run.status.outcomes, run.decision.replan]).toEqual([{ shift: { fallback: 1 } }, true]);
  });

  function fallBack(shift, job, recoveredTo) {
    job.train(120, { recoveredTo }).deleted();
    shift.rolledBackTo(null);
  }

  test('starts nothing until the fallback is planned, and judges that on its own loss', () => {
    const { run, shift, job } = recovering({ fallbacksLeft: 2 });
    fallBack(shift, job, 2.5);
    expect([shift.says, shift.jobs]).toEqual(['waiting: About to submit a job.', []]);
    shift.revise({ launchHash: 'fallback 1' });
    fallBack(shift, shift.start(), 3);
    expect(shift.events('guard.tripped').map(({ evidence }) => evidence.best)).toEqual([2.5, 3]);
    expect(run.status.outcomes).toEqual({ shift: { fallback: 2 } });
  });

  test('gives the fallback its retries and rollbacks afresh', () => {
    const { run, shift, job } = recovering({}, { retries: 1 });
    job.train(105, nanAt(105)).deleted();
    shift.rolledBackTo(null);
    shift.start().crash();
    run.wait(MINUTE);
    fallBack(shift, shift.start(), 2.5);
    shift.revise({ launchHash: 'fallback 1' });
    shift.start().crash();
    expect(shift.says).toMatch(/^waiting: Retry 1 of 1/);
    run.wait(MINUTE);
    shift.start().train(105, nanAt(105));
    expect(shift.trips.at(-1)).toBe('divergence rollback');
  });

  test('blocks the stage if the fallback cannot be planned', () => {
    const { run, shift, job } = recovering();
    run.set({ planError: 'No such dataset.' });
    fallBack(shift, job, 2.5);
    expect(shift.says).toBe(
      'blocked: The campaign cannot be planned on from here: No such dataset.',
    );
    expect([shift.events('stage.fell_back'), run.status.outcomes]).toEqual([[], {}]);
  });

  test("is the best of all the stage's jobs", () => {
    const { shift, job } = recovering();
    shift.save(110);
    job.train(112, { recoveredTo: 2.2 }).crash();
    shift.start().train(120, { recoveredTo: 2.6 });
    expect(shift.events('guard.tripped')[0].evidence.best).toBe(2.2);
  });

  test('is not judged until the log is read to its end', () => {
    const { shift, job } = recovering();
    job.train(120, { recoveredTo: 2.5, behind: true });
    expect(shift.trips).toEqual([]);
  });

  test('is judged at the last step, if that comes first', () => {
    const { shift, job } = recovering({ byStep: 500 });
    job.train(130, { recoveredTo: 2.5 });
    expect(shift.trips).toEqual(['recover fallback']);
  });
});

describe('with no fallback left', () => {
  function failed() {
    const scenario = recovering({ fallbacksLeft: 0 });
    const { shift, job } = scenario;
    shift.save(110);
    job.train(120, { recoveredTo: 2.5 }).deleted();
    return scenario;
  }

  test('the stage fails, and its branches are skipped although their steps exist', () => {
    const { shift, cool, job } = failed();
    expect(shift.trips).toEqual(['recover stop']);
    expect(job.status.endDetail).toBe('was cancelled because the loss did not recover');
    expect(shift.says).toBe(
      'failed: No fallback is left. The loss got down to 2.500 by step 120, not to 2.000.',
    );
    expect(cool.says).toBe('skipped: It needs shift, which failed.');
  });

  test('a retry lets it train on, and its branches run', () => {
    const { shift, cool } = failed();
    shift.ask('retry');
    cool.pin();
    expect([shift.jobs, cool.jobs]).toEqual([['pending'], ['pending']]);
    expect(shift.trips).toEqual(['recover stop']);
  });

  test('it fails even if it has saved its last checkpoint', () => {
    const { run, shift, job } = recovering({ fallbacksLeft: 0 });
    run.atOnce(() => job.train(130, { recoveredTo: 2.5 }).finish());
    expect(shift.state).toBe('failed');
  });
});

test.for([
  ['failed jobs', { retries: 0 }, (job) => job.crash()],
  ['a guard', { guards: { divergence: 'stop' } }, (job) => job.train(105, nanAt(105)).deleted()],
])('a retry after %s does not waive the level', ([, fields, stop]) => {
  const { shift, job } = recovering({}, fields);
  stop(job.train(104));
  shift.ask('retry');
  shift.start().train(120, { recoveredTo: 2.5 });
  expect(shift.trips.at(-1)).toBe('recover fallback');
});

test('a level that was reached stays so after a rollback to a checkpoint of its own', () => {
  const { shift, job } = recovering();
  shift.save(110);
  job.train(115, { recoveredTo: 1.9 });
  shift.ask('rollback', 110);
  job.deleted();
  shift.rolledBackTo(110);
  shift.start().train(120, { recoveredTo: 2.5 });
  expect(shift.trips).toEqual([]);
});

test.for([
  [3, []],
  [3.1, ['recover fallback']],
])("a loss of %f against 150%% of the parent's 2", ([recoveredTo, trips]) => {
  const { shift, job } = recovering({ level: { kind: 'relative', factor: 1.5 } });
  shift.set({ sourceLoss: 2 });
  job.train(120, { recoveredTo });
  expect(shift.trips).toEqual(trips);
});

test.for([
  ['its own', {}, null],
  ["its parent's", { level: { kind: 'relative', factor: 1.5 } }, 0],
])('a stage goes on, with one alert, if %s loss is not known', ([whose, level, recoveredTo]) => {
  const { run, shift, job } = recovering(level);
  job.train(120, { recoveredTo });
  run.wait(MINUTE);
  expect(shift.events('guard.tripped')).toMatchObject([
    {
      guard: 'recover',
      action: 'alert',
      message: `The stage goes on unjudged, because ${whose} loss was never read from a log.`,
    },
  ]);
  expect(shift.jobs).toEqual(['running']);
});

test('a stage with no log at all goes on too, once its checkpoints reach the step', () => {
  const { shift } = recovering();
  shift.save(120);
  expect(shift.trips).toEqual(['recover alert']);
});
