// What is done about a log that shows a divergence, or a run that has left its plan.
import { describe, expect, test } from 'vitest';
import { campaign, MINUTE, nanAt } from './support/scenario.ts';

/** Its job has saved step 30. */
function training(fields = {}) {
  const { run, main } = campaign({ main: fields });
  const job = main.start();
  main.save(30);
  return { run, main, job };
}

/** A new job diverges, and the rollback goes through to the checkpoint before. */
function divergeAt(main, step) {
  main.start().train(step, nanAt(step)).deleted();
  main.rolledBackTo(Math.floor((step - 1) / 10) * 10 || null);
}

describe('a divergence', () => {
  test('ends the job, and goes back to before the first step that is in doubt', () => {
    const { run, main, job } = training();
    job.train(35, nanAt(35, 30));
    run.wait(MINUTE);
    expect(main.events('guard.tripped')).toMatchObject([
      {
        guard: 'divergence',
        action: 'rollback',
        job: job.token,
        message: 'NaN at step 35.',
        evidence: { kind: 'nan', step: 35, since: 30 },
      },
    ]);
    job.deleted();
    expect(main.operation).toMatchObject({ kind: 'rollback', step: 29 });
    main.rolledBackTo(20);
    expect(main.events('stage.rolled_back')).toMatchObject([{ step: 20, cause: 'divergence' }]);
    expect(main.jobs).toEqual(['pending']);
  });

  test("goes back no further than a branch's own start", () => {
    const { main, cool } = campaign({ main: {}, cool: { from: 'main', at: 20 } });
    main.finish();
    cool.start().train(21, nanAt(21, 20)).deleted();
    expect(cool.operation).toMatchObject({ kind: 'rollback', step: 20 });
  });

  test('that Anneal missed is rolled back although the last checkpoint exists', () => {
    const { run, main, job } = training();
    run.atOnce(() => job.train(100, nanAt(35)).finish());
    expect([main.state, main.operation.step]).toEqual(['waiting', 34]);
  });

  test('under `stop` ends the job and blocks the stage, and moves nothing', () => {
    const { main, job } = training({ guards: { divergence: 'stop' } });
    job.train(35, nanAt(25));
    expect([main.trips, main.jobs]).toEqual([['divergence stop'], ['running, to kill']]);
    expect(job.deleted().status.endDetail).toBe('was cancelled because a guard stopped the stage');
    expect([main.says, main.operation]).toEqual([
      'blocked: Stopped by a guard: NaN at step 25.',
      null,
    ]);
  });

  test('under `stop` keeps the stage from succeeding with its last checkpoint', () => {
    const { run, main, job } = training({ guards: { divergence: 'stop' } });
    run.atOnce(() => job.train(100, nanAt(35)).finish());
    expect(main.state).toBe('blocked');
  });

  test.for([
    ['alert', ['divergence alert']],
    ['off', []],
  ])('under `%s` leaves the job alone, even with no retries', ([divergence, trips]) => {
    const { main, job } = training({ guards: { divergence }, retries: 0 });
    job.train(35, nanAt(35));
    expect([main.trips, main.jobs]).toEqual([trips, ['running']]);
  });
});

describe('a divergence that recurs', () => {
  test.for([
    [0, 'Stopped by a guard'],
    [1, 'Stopped by a guard after 1 rollback'],
    [2, 'Stopped by a guard after 2 rollbacks'],
  ])('blocks a stage with %i retries: %s', ([retries, words]) => {
    const { main } = campaign({ main: { retries } });
    for (let round = 0; round < retries; round += 1) divergeAt(main, 25);
    main.start().train(25, nanAt(25)).deleted();
    expect(main.says).toBe(`blocked: ${words}: NaN at step 25.`);
  });

  test('gets its rollbacks afresh after a retry', () => {
    const { main } = campaign({ main: { retries: 1 } });
    divergeAt(main, 25);
    main.start().train(25, nanAt(25)).deleted();
    main.ask('retry');
    main.start().train(25, nanAt(25));
    expect(main.trips.at(-1)).toBe('divergence rollback');
  });

  test.for([
    ['once a checkpoint is past the spot', 40, null, 'rollback'],
    ['but not one at the very spot', 30, null, 'stop'],
    ['nor one that a rise in loss puts in doubt', 40, 38, 'stop'],
  ])('is counted afresh %s', ([, saved, suspectSince, action]) => {
    const { main } = campaign({ main: { retries: 1 } });
    divergeAt(main, 30);
    const job = main.start().train(45, { suspectSince });
    main.save(saved);
    job.train(46, nanAt(46));
    expect(main.trips.at(-1)).toBe(`divergence ${action}`);
  });

  test('earlier than before is not passed until the furthest spot is', () => {
    const { main } = campaign({ main: { retries: 2 } });
    divergeAt(main, 45);
    divergeAt(main, 25);
    const job = main.start();
    main.save(40);
    job.train(45, nanAt(45));
    expect(main.trips.at(-1)).toBe('divergence stop');
  });

  test('is not passed by the checkpoints that the rollback abandons', () => {
    const { main, job } = training({ retries: 1 });
    job.train(35, nanAt(25)).deleted();
    main.rolledBackTo(20);
    main.start().train(25, nanAt(25));
    expect(main.trips).toEqual(['divergence rollback', 'divergence stop']);
  });

  test.for([
    [1, 'stop'],
    [2, 'rollback'],
  ])('in a successor, before the rollback, counts as the same one of %i', ([retries, next]) => {
    const { run, main, job } = training({ retries, queueAhead: 1 });
    const successor = main.submit();
    run.atOnce(() => {
      job.train(35, nanAt(25)).crash();
      successor.start().train(31, nanAt(31)).crash();
    });
    expect(main.operation.step).toBe(24);
    main.rolledBackTo(20);
    main.start().train(25, nanAt(25));
    expect(main.trips).toEqual([
      'divergence rollback',
      'divergence rollback',
      `divergence ${next}`,
    ]);
  });
});

describe('skipped updates', () => {
  const skipped = { kind: 'skipped_updates', step: 35, since: 21, message: 'Skipped.', lines: [] };

  test('stop the stage at once, and what was saved since is set aside', () => {
    const { main, job } = training();
    job.train(35, { divergence: skipped }).deleted();
    expect([main.trips, main.operation.step]).toEqual([['divergence stop'], 20]);
    main.rolledBackTo(20);
    expect(main.events('stage.rolled_back')).toMatchObject([{ cause: 'divergence' }]);
    expect(main.says).toBe('blocked: Stopped by a guard: Skipped.');
  });

  test('under `alert` move nothing', () => {
    const { main, job } = training({ guards: { divergence: 'alert' } });
    job.train(35, { divergence: skipped });
    expect([main.trips, main.jobs]).toEqual([['divergence alert'], ['running']]);
  });
});

describe('a mismatch with the plan', () => {
  const offPlan = (kind, step) => ({ mismatch: { kind, step, message: 'Off plan.', lines: [] } });

  test('stops the stage, and sets aside what the job saved off plan', () => {
    const { main, job } = training();
    job.train(35, offPlan('rate', 25));
    expect(main.events('guard.tripped')).toMatchObject([
      { guard: 'plan', action: 'stop', message: 'Off plan.', evidence: { kind: 'rate', step: 25 } },
    ]);
    expect(main.says).toMatch(/^running: Going back to step 24/);
    job.deleted();
    expect(main.operation).toMatchObject({ kind: 'rollback', step: 24 });
    main.rolledBackTo(20);
    expect(main.events('stage.rolled_back')).toMatchObject([{ step: 20, cause: 'plan' }]);
    expect([main.says, main.jobs]).toEqual(['blocked: Stopped by a guard: Off plan.', []]);
  });

  test('at a wrong start keeps what earlier jobs saved, and tells of no rollback', () => {
    const { main, job } = training();
    job.crash();
    main.start().train(1, offPlan('first_step', 1)).deleted();
    expect(main.operation.step).toBe(30);
    main.rolledBackTo(30);
    expect([main.state, main.events('stage.rolled_back')]).toEqual(['blocked', []]);
  });

  test('in a range test has no checkpoint to set aside', () => {
    const { find } = campaign({ find: { training: { rangeTestFile: '/table' } } });
    find.start().train(5, offPlan('tokens_per_step', 5)).deleted();
    expect([find.state, find.operation]).toEqual(['blocked', null]);
  });

  test.for([
    ['alert', ['plan alert']],
    ['off', []],
  ])('under `%s` leaves the job alone', ([plan, trips]) => {
    const { run, main, job } = training({ guards: { plan } });
    job.train(35, offPlan('rate', 25));
    run.wait(MINUTE);
    expect([main.trips, main.jobs]).toEqual([trips, ['running']]);
  });

  test('and a divergence in one log are each told once', () => {
    const { run, main, job } = training({ guards: { plan: 'alert', divergence: 'alert' } });
    job.train(35, { ...offPlan('rate', 25), ...nanAt(35) });
    run.wait(MINUTE);
    expect(main.trips).toEqual(['plan alert', 'divergence alert']);
  });
});

describe("a branch's opening loss", () => {
  const opening = (loss) => ({ opening: { step: 21, loss, line: 'step 21' } });

  function branch(sourceLoss) {
    const { main, cool } = campaign({ main: {}, cool: { from: 'main', at: 20 } });
    main.finish();
    cool.set({ sourceLoss });
    return cool;
  }

  test("far above its parent's is a wrong resume", () => {
    const cool = branch(2);
    cool.start().train(22).train(23, opening(11));
    expect(cool.events('guard.tripped')).toMatchObject([
      { guard: 'plan', action: 'stop', message: expect.stringContaining('step 20 of main had 2') },
    ]);
  });

  test.for([
    ["near its parent's", 2, 2.2],
    ["where the parent's is not known", null, 11],
  ])('%s is not', ([, sourceLoss, loss]) => {
    const cool = branch(sourceLoss);
    cool.start().train(23, opening(loss));
    expect(cool.trips).toEqual([]);
  });

  test("is not held to the parent's in a job that loaded the branch's own checkpoint", () => {
    const cool = branch(2);
    const first = cool.start();
    cool.save(30);
    first.crash();
    cool.start().train(33, opening(11));
    expect(cool.trips).toEqual([]);
  });
});
