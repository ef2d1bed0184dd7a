// A rollback ends the writer, has later checkpoints moved aside, and tells the branches.
import { describe, expect, test } from 'vitest';
import { campaign, MINUTE, nanAt } from './support/scenario.ts';

/** `main` has saved step 30, and its job runs. */
function training(branches = {}, fields = {}) {
  const scenario = campaign({ main: fields, ...branches });
  const job = scenario.main.start();
  scenario.main.save(30);
  return { ...scenario, job };
}

/** A whole rollback by a person, after which `main` has a job again. */
function rollBack({ main, job }, step) {
  main.ask('rollback', step);
  job.deleted();
  main.rolledBackTo(step);
  return main.start();
}

test('nothing is moved until the scheduler confirms that the writer is gone', () => {
  const { run, main, job } = training();
  main.ask('rollback', 25);
  run.wait(MINUTE);
  const reason = 'Going back to step 25 or the last checkpoint before it.';
  expect([main.says, main.operation]).toEqual([`running: ${reason}`, null]);
  expect(job.deleted().status.endDetail).toBe(
    'was cancelled because the stage goes back to step 25',
  );
  expect([main.says, main.jobs]).toEqual([`waiting: ${reason}`, []]);
  const { operation } = main;
  run.wait(MINUTE);
  expect(main.operation).toEqual({ ...operation, kind: 'rollback', step: 25, orStart: false });
});

test('a stage whose job is only queued says so while that is taken back', () => {
  const { main, job } = training();
  job.crash();
  main.submit();
  main.ask('rollback', 20);
  expect(main.says).toMatch(/^queued: Going back/);
});

test('the stage goes on from the checkpoint that was found, without the later figures', () => {
  const { main, job } = training();
  job.train(35, { loss: 9, validation: { step: 30, loss: 8 } });
  main.ask('rollback', 25);
  job.deleted();
  main.rolledBackTo(20);
  expect(main.status).toMatchObject({
    savedStep: 20,
    step: 20,
    tokens: 20 * 64,
    loss: null,
    validationLoss: null,
    timeline: 1,
  });
  expect(main.events('stage.rolled_back')).toMatchObject([
    { message: 'Rolled back to step 20.', step: 20, cause: 'person', movedTo: 'abandoned/1' },
  ]);
  expect(main.jobs).toEqual(['pending']);
});

test('a rollback to the newest checkpoint moves nothing', () => {
  const scenario = training();
  rollBack(scenario, 30);
  expect(scenario.main.events('stage.rolled_back')).toMatchObject([{ step: 30, movedTo: null }]);
});

test('a rollback opens a stage that had succeeded, and its campaign', () => {
  const { run, main } = campaign({ main: {} });
  main.finish();
  main.ask('rollback', 50);
  expect(run.news).toEqual(['stage.waiting', 'campaign.resumed']);
  expect([main.status.endedAt, run.status.endedAt]).toEqual([null, null]);
});

describe('a stage may begin again from its start', () => {
  test.for([
    ['if the step is before its first checkpoint', 29, true],
    ['but not because the trainer cleaned that checkpoint up', 30, false],
  ])('%s', ([, step, orStart]) => {
    const { main, next } = campaign({ main: { until: 25 }, next: { from: 'main' } });
    main.finish();
    next.finish();
    next.ask('rollback', step);
    expect(next.operation).toMatchObject({ step, orStart });
  });

  test('if it has saved nothing', () => {
    const { main } = campaign({ main: {} });
    main.start().train(55, nanAt(55)).deleted();
    expect(main.operation).toMatchObject({ step: 54, orStart: true });
    main.rolledBackTo(null);
    expect(main.status).toMatchObject({ savedStep: null, step: 0 });
    expect(main.events('stage.rolled_back')).toMatchObject([{ step: 0, movedTo: null }]);
  });
});

describe('of two rollbacks', () => {
  test.for([
    [10, 20],
    [20, 10],
  ])('to steps %i and %i, the earlier step wins', ([first, second]) => {
    const { main, job } = training();
    main.ask('rollback', first);
    main.ask('rollback', second);
    job.deleted();
    expect(main.operation.step).toBe(10);
  });

  test('to one step, the first is given as the cause', () => {
    const { main, job } = training();
    job.train(35, nanAt(21));
    rollBack({ main, job }, 20);
    expect(main.events('stage.rolled_back')).toMatchObject([{ cause: 'divergence' }]);
  });

  test('an earlier one that is asked for while files move follows as a second round', () => {
    const { main, job } = training();
    main.ask('rollback', 20);
    job.deleted();
    const first = main.operation;
    main.ask('rollback', 10);
    main.rolledBackTo(20);
    expect([main.operation.step, main.jobs]).toEqual([10, []]);
    expect(main.operation.serial).toBeGreaterThan(first.serial);
    main.rolledBackTo(10);
    expect(main.events('stage.rolled_back')).toMatchObject([{ step: 10 }]);
  });
});

describe('a rollback that fails', () => {
  function failed(finding = nanAt(15)) {
    const { run, main, job } = training();
    job.train(35, finding).deleted();
    main.failOperation('No sound checkpoint is left.');
    run.wait(MINUTE);
    return main;
  }

  test('blocks the stage, and is tried again only on a retry', () => {
    const main = failed();
    expect([main.says, main.operation]).toEqual(['blocked: No sound checkpoint is left.', null]);
    main.ask('retry');
    expect(main.operation).toMatchObject({ kind: 'rollback', step: 14 });
  });

  test("takes the place of the guard's reason, which no longer says what to do", () => {
    const main = failed({ mismatch: { kind: 'rate', step: 15, message: 'Off plan.', lines: [] } });
    expect(main.says).toBe('blocked: No sound checkpoint is left.');
  });

  test('gives way to one to a later step', () => {
    const main = failed();
    main.ask('rollback', 30);
    expect(main.operation).toMatchObject({ kind: 'rollback', step: 30 });
  });

  test('blocks a branch that has not started too', () => {
    const { cool } = campaign({ main: {}, cool: { from: 'main', at: 20 } });
    cool.ask('rollback', 20);
    cool.failOperation('Permission denied.');
    expect(cool.says).toBe('blocked: Permission denied.');
  });

  test('does not let the stage succeed with the checkpoint that was to be abandoned', () => {
    const { main } = campaign({ main: {} });
    main.finish();
    main.ask('rollback', 50);
    main.failOperation('Permission denied.');
    expect(main.state).toBe('blocked');
  });
});

describe('cancelling a stage', () => {
  test('calls off a rollback that has not begun to move files', () => {
    const { main, job } = training();
    main.ask('rollback', 20);
    main.ask('cancel');
    job.deleted();
    expect([main.state, main.operation]).toEqual(['cancelled', null]);
  });

  function cancelledWhileMoving() {
    const { main, job } = training();
    main.ask('rollback', 20);
    job.deleted();
    main.ask('cancel');
    return main;
  }

  test.for([
    ['done', (main) => main.rolledBackTo(20)],
    ['failed', (main) => main.failOperation('Permission denied.')],
  ])('waits for one that has, until it is %s', ([, answer]) => {
    const main = cancelledWhileMoving();
    expect(main.says).toMatch(/^waiting: Going back to step 20/);
    answer(main);
    expect(main.state).toBe('cancelled');
  });

  test('and asking for a later step does not undo the move that is under way', () => {
    const main = cancelledWhileMoving();
    main.ask('rollback', 30);
    expect(main.says).toMatch(/^waiting: Going back to step 20/);
  });
});

describe('a branch that has not started from an abandoned step', () => {
  const branches = { cool: { from: 'main', at: 20 } };

  test('loses its job, and pins the step afresh once it is saved again', () => {
    const { main, cool, job } = training(branches);
    expect(cool.operation.pin).toBe('main 20 0');
    cool.pin();
    const queued = cool.submit();
    main.ask('rollback', 10);
    expect(cool.jobs).toEqual(['queued, to withdraw']);
    expect(cool.says).toBe('waiting: Waiting for step 20 of main, which is being rolled back.');
    queued.deleted();
    job.deleted();
    main.rolledBackTo(10);
    expect(cool.says).toBe('waiting: Waiting for step 20 of main, now at 10.');
    main.save(20);
    expect(cool.operation.pin).toBe('main 20 1');
    cool.start();
    expect(cool.events('checkpoint.pinned')).toHaveLength(2);
    expect(cool.status.sourceAbandoned).toBe(false);
  });

  test('keeps its pin and its job if the rollback keeps that very step', () => {
    const { main, cool, job } = training(branches);
    cool.pin();
    cool.submit();
    rollBack({ main, job }, 20);
    expect([cool.jobs, cool.operation]).toEqual([['queued'], null]);
  });

  test('does not pin afresh while its old job may yet start', () => {
    const { main, cool, job } = training(branches);
    cool.pin();
    const queued = cool.submit();
    rollBack({ main, job }, 10);
    main.save(20);
    expect([cool.says, cool.operation]).toEqual(['waiting: Pinning step 20 of main.', null]);
    queued.deleted();
    expect(cool.operation.kind).toBe('prepare');
  });

  test.for([
    ['while', ({ main }) => main.ask('rollback', 10)],
    ['after', (scenario) => rollBack(scenario, 10)],
  ])('is not blocked by a pin that fails %s the step is moved', ([, goBack]) => {
    const scenario = training(branches);
    goBack(scenario);
    scenario.cool.failOperation('Step 20 is gone.');
    expect(scenario.cool.says).toMatch(/^waiting: Waiting for step 20 of main/);
  });
});

describe('a branch that has started from an abandoned step is flagged, once,', () => {
  const branches = { cool: { from: 'main', at: 20 } };
  const flags = (stage) => [
    stage.status.sourceAbandoned,
    stage.events('stage.source_abandoned').length,
  ];

  test('and goes on with the source that it has', () => {
    const scenario = training(branches);
    const { run, cool } = scenario;
    const job = cool.start();
    rollBack(scenario, 10);
    run.wait(MINUTE);
    expect([cool.jobs, flags(cool)]).toEqual([['running'], [true, 1]]);
    expect(cool.events('stage.source_abandoned')).toMatchObject([
      {
        message: 'It started from step 20 of main, which a rollback has abandoned.',
        parent: 'main',
        step: 20,
      },
    ]);
    cool.save(30);
    job.crash();
    expect([cool.operation, cool.jobs]).toEqual([null, ['pending']]);
  });

  test('even if it has succeeded and released its pin', () => {
    const scenario = training(branches);
    const { cool } = scenario;
    cool.finish();
    cool.ask('release');
    cool.answer({ kind: 'released' });
    rollBack(scenario, 10);
    expect([cool.state, flags(cool)]).toEqual(['succeeded', [true, 1]]);
  });

  test('even if its job began in the instant before it could be withdrawn', () => {
    const scenario = training(branches);
    const { cool } = scenario;
    cool.pin();
    const queued = cool.submit();
    rollBack(scenario, 10);
    expect(flags(cool)).toEqual([false, 0]);
    queued.start();
    expect([cool.jobs, flags(cool)]).toEqual([['running'], [true, 1]]);
  });

  test('even if that job has finished by the time that its start is seen', () => {
    const scenario = training(branches);
    const { run, cool } = scenario;
    cool.pin();
    const queued = cool.submit();
    rollBack(scenario, 10);
    run.atOnce(() => {
      queued.start();
      queued.finish();
    });
    expect([cool.state, flags(cool)]).toEqual(['succeeded', [true, 1]]);
  });

  test('but not one that started from a step that is kept', () => {
    const scenario = training(branches);
    scenario.cool.start();
    rollBack(scenario, 20);
    expect(flags(scenario.cool)).toEqual([false, 0]);
  });

  test('nor one that has released its pin of a step that is kept', () => {
    const scenario = training(branches);
    const { cool } = scenario;
    cool.finish();
    cool.ask('release');
    cool.answer({ kind: 'released' });
    rollBack(scenario, 20);
    expect(flags(cool)).toEqual([false, 0]);
  });

  test('nor one that started from the step as it was saved again, and released it', () => {
    const scenario = training(branches);
    const { main, cool } = scenario;
    const job = rollBack(scenario, 10);
    main.save(40);
    cool.pin();
    cool.finish();
    cool.ask('release');
    cool.answer({ kind: 'released' });
    rollBack({ main, job }, 30);
    cool.revise({ until: 90 });
    expect(flags(cool)).toEqual([false, 0]);
  });

  test('and a second rollback abandons the step that was saved again', () => {
    const scenario = training(branches);
    const { main, cool } = scenario;
    const job = rollBack(scenario, 10);
    main.save(20);
    cool.pin();
    cool.pin();
    const queued = cool.submit();
    rollBack({ main, job }, 10);
    queued.start();
    expect(flags(cool)).toEqual([true, 1]);
  });
});

test.each([
  [20, 'blocked'],
  [10, 'waiting'],
])('a doubt about step 20, after a rollback to %d, leaves its branch %s', (step, state) => {
  const scenario = training({ cool: { from: 'main', at: 20 } });
  scenario.cool.failOperation('It has fewer files.', true);
  rollBack(scenario, step);
  expect(scenario.cool.state).toBe(state);
});
