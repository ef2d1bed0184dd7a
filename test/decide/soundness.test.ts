// No branch starts from a checkpoint that was saved after a divergence began, or while one may have.
import { describe, expect, test } from 'vitest';
import { campaign, nanAt } from './support/scenario.ts';

/** `main` has shown `log` and saved step 30, and both branches have pinned their steps. */
function branching(log, fields = {}) {
  const scenario = campaign({
    main: fields,
    early: { from: 'main', at: 10 },
    late: { from: 'main', at: 20 },
  });
  const { run, main, early, late } = scenario;
  const job = main.start();
  run.atOnce(() => {
    job.log(log);
    main.save(30);
  });
  early.pin();
  late.pin();
  return { ...scenario, job };
}

const atStep = (step) => ({ last: { step, at: 0 } });

test('after a divergence that is rolled back, a branch runs from the step saved again', () => {
  const { main, late, job } = branching({});
  job.train(35, nanAt(15)).deleted();
  main.rolledBackTo(10);
  main.save(20);
  late.pin();
  expect(late.jobs).toEqual(['pending']);
});

describe('after a divergence that is not rolled back', () => {
  const diverged = () => branching(nanAt(25, 20), { guards: { divergence: 'alert' } });

  test('a branch from before it runs, and one from its first step on is blocked', () => {
    const { early, late } = diverged();
    expect([early.jobs, late.jobs]).toEqual([['pending'], []]);
    expect(late.events('stage.blocked').map(({ reason }) => reason)).toEqual([
      'Step 20 of main was saved after that run went wrong at step 20. Roll it back, or retry this stage to use the checkpoint all the same.',
    ]);
    expect(late.status.reason).toMatch(/^Step 20 of main was saved after/);
  });

  test('a later divergence does not clear the earlier one', () => {
    const { main, late, job } = diverged();
    job.crash();
    main.start().train(45, nanAt(45));
    late.ask('cancel');
    late.ask('retry');
    expect(late.state).toBe('blocked');
  });

  test('retrying the branch overrules the guard', () => {
    const { late } = diverged();
    late.ask('retry');
    expect(late.jobs).toEqual(['pending']);
  });

  test('rolling the parent back unblocks the branch, which runs from the step saved again', () => {
    const { main, late, job } = diverged();
    main.ask('rollback', 10);
    job.deleted();
    main.rolledBackTo(10);
    expect(late.says).toBe('waiting: Waiting for step 20 of main, now at 10.');
    main.save(20);
    late.pin();
    expect(late.jobs).toEqual(['pending']);
  });

  test("a person's trust is in that checkpoint, not in the one that is saved in its place", () => {
    const { main, late, job } = diverged();
    late.ask('retry');
    main.ask('rollback', 10);
    job.deleted();
    main.rolledBackTo(10);
    main.start().train(25, nanAt(15));
    main.save(20);
    late.pin();
    expect(late.state).toBe('blocked');
  });

  test('a branch that was cancelled stays so when the parent is rolled back', () => {
    const { main, late, job } = diverged();
    late.ask('cancel');
    main.ask('rollback', 10);
    job.deleted();
    main.rolledBackTo(10);
    expect(late.state).toBe('cancelled');
  });

  test('a person who goes back to a step in doubt vouches for what follows, not for that step', () => {
    const { main, same, next } = campaign({
      main: { guards: { divergence: 'alert' } },
      same: { from: 'main', at: 20 },
      next: { from: 'main', at: 30 },
    });
    const job = main.start().train(25, nanAt(20));
    main.save(20);
    main.ask('rollback', 20);
    job.deleted();
    main.rolledBackTo(20);
    main.save(30);
    same.pin();
    next.pin();
    expect([same.state, next.jobs]).toEqual(['blocked', ['pending']]);
  });

  test('a guard that goes back to a step in doubt vouches for nothing', () => {
    const { main, cool } = campaign({
      main: { guards: { divergence: 'stop' } },
      cool: { from: 'main', at: 30 },
    });
    const job = main.start();
    main.save(20);
    job.train(21, nanAt(15)).deleted();
    main.ask('retry');
    main.revise({ guards: {} });
    main.start().train(25, nanAt(25)).deleted();
    main.rolledBackTo(20);
    main.save(30);
    cool.pin();
    expect(cool.state).toBe('blocked');
  });
});

describe('while a rise in loss is undecided', () => {
  const rising = (fields?) => branching({ ...atStep(35), suspectSince: 20 }, fields);
  const waits = 'waiting: Waiting to see whether a rise in the loss of main passes.';

  test('a branch from its first step on waits, until it passes', () => {
    const { early, late, job } = rising();
    expect([early.jobs, late.says]).toEqual([['pending'], waits]);
    job.train(36, { suspectSince: null });
    expect(late.jobs).toEqual(['pending']);
  });

  test("it waits between two of the parent's jobs, and until the next has shown a step", () => {
    const { main, late, job } = rising();
    job.crash();
    expect(late.says).toBe(waits);
    main.start().log({});
    expect(late.says).toBe(waits);
  });

  test('it runs once the parent has ended with no verdict', () => {
    const { late, job } = rising();
    job.finish();
    expect(late.jobs).toEqual(['pending']);
  });

  test('it runs once the parent has gone back, with that step kept', () => {
    const { main, late, job } = rising();
    main.ask('rollback', 20);
    job.deleted();
    main.rolledBackTo(20);
    expect(late.jobs).toEqual(['pending']);
  });

  test('it runs at once if the guard is off', () => {
    expect(rising({ guards: { divergence: 'off' } }).late.jobs).toEqual(['pending']);
  });
});

describe("while the parent's log is being read", () => {
  test('a branch waits until that has reached its step', () => {
    const { early, late, job } = branching({ behind: true });
    expect(early.says).toBe('waiting: Reading the log of main up to step 10.');
    job.log({ behind: true, ...atStep(10) });
    expect([early.jobs, late.jobs]).toEqual([['pending'], []]);
  });

  test('a log that is read to its end holds nothing up, although it shows no step', () => {
    expect(branching({}).late.jobs).toEqual(['pending']);
  });

  test('a job that began at or after the checkpoint has nothing to say against it', () => {
    const { main, cool } = campaign({ main: {}, cool: { from: 'main', at: 20 } });
    const first = main.start();
    main.save(20);
    first.crash();
    cool.pin();
    cool.submit();
    main.start().log({ behind: true });
    expect(cool.jobs).toEqual(['queued']);
  });

  test('one log that is behind is enough', () => {
    const { main, cool } = campaign({ main: { queueAhead: 1 }, cool: { from: 'main', at: 20 } });
    main.start().log({ behind: true });
    main.submit().start().train(25);
    main.save(20);
    cool.pin();
    expect(cool.says).toBe('waiting: Reading the log of main up to step 20.');
  });
});
