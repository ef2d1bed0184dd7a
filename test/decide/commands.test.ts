// What people ask for, and when it is refused.
import { describe, expect, test } from 'vitest';
import { campaign, MINUTE, nanAt } from './support/scenario.ts';

describe('cancelling a campaign', () => {
  test('deletes its jobs, and is done once the scheduler confirms it', () => {
    const { run, a, b } = campaign({ a: {}, b: {} });
    const [running, queued] = [a.start(), b.submit()];
    run.ask('cancel');
    const reason = 'Cancelling: waiting for the scheduler to confirm it.';
    expect([a.says, b.says, run.says]).toEqual(
      ['running', 'queued', 'active'].map((state) => `${state}: ${reason}`),
    );
    expect([a.jobs, b.jobs]).toEqual([['running, to kill'], ['queued, to kill']]);
    running.deleted();
    expect([a.says, run.status.state]).toEqual([
      'cancelled: The campaign was cancelled.',
      'active',
    ]);
    expect(queued.deleted().status.endDetail).toMatch(/because the campaign was cancelled$/);
    expect(run.says).toBe('cancelled: 0 of 2 stages succeeded before the rest were cancelled.');
  });

  test('is done at once if no job was ever tried, and can be asked twice', () => {
    const { run } = campaign({ main: {} });
    run.ask('cancel');
    expect(run.news).toEqual(['stage.cancelled', 'campaign.cancelled']);
    run.ask('cancel');
    expect(run.news).toEqual([]);
  });

  test('leaves the stages that have ended as they are', () => {
    const { run, done, broken, dropped } = campaign({
      done: {},
      broken: { retries: 0 },
      dropped: {},
      open: {},
    });
    done.finish();
    broken.start().crash();
    dropped.ask('cancel');
    run.ask('cancel');
    expect([done.state, broken.state, dropped.says, run.status.state]).toEqual([
      'succeeded',
      'failed',
      'cancelled: The stage was cancelled.',
      'cancelled',
    ]);
    broken.ask('retry');
    done.revise({ until: 200 });
    expect(done.jobs).toEqual(['pending']);
  });

  test.for(['pause', 'resume'])('cannot be taken back by a %s', (command) => {
    const { run, main } = campaign({ main: {} });
    main.start();
    run.ask('cancel');
    expect(() => run.ask(command)).toThrow('Campaign demo is being cancelled.');
  });
});

test.for(['pause', 'resume', 'cancel'])('a campaign that has ended refuses a %s', (command) => {
  const { run, main } = campaign({ main: {} });
  main.finish();
  expect(() => run.ask(command)).toThrow(
    'Campaign demo has ended (succeeded). Retry a stage to open it again.',
  );
});

describe('cancelling a stage', () => {
  test('leaves the others, and can be asked twice', () => {
    const { a, b } = campaign({ a: {}, b: {} });
    a.ask('cancel');
    a.ask('cancel');
    expect([a.state, b.jobs]).toEqual(['cancelled', ['pending']]);
  });

  test('is refused once it has ended otherwise', () => {
    const { main } = campaign({ main: {} });
    main.finish();
    expect(() => main.ask('cancel')).toThrow('Stage main has already ended (succeeded).');
  });

  test('comes too late if its last checkpoint is saved', () => {
    const { main } = campaign({ main: {} });
    const job = main.start();
    main.save(100);
    main.ask('cancel');
    job.deleted();
    expect(main.state).toBe('succeeded');
  });

  test('that a guard stopped does not make it succeed', () => {
    const { run, main } = campaign({ main: { guards: { divergence: 'stop' } } });
    run.atOnce(() => main.start().train(100, nanAt(95)).finish());
    main.ask('cancel');
    expect(main.state).toBe('cancelled');
  });

  test('that is blocked by a held job waits for that to go', () => {
    const { main } = campaign({ main: {} });
    main.submit().poll('held');
    main.ask('cancel');
    expect(main.says).toBe('queued: Cancelling: waiting for the scheduler to confirm it.');
  });
});

describe('a retry', () => {
  test('gives a failed stage its retries afresh, and opens its campaign', () => {
    const { run, main } = campaign({ main: { retries: 1 } });
    main.start().crash();
    run.wait(MINUTE);
    main.start().crash();
    main.ask('retry');
    expect(run.news).toEqual(['stage.waiting', 'campaign.resumed']);
    main.start().crash();
    expect(main.says).toMatch(/^waiting: Retry 1 of 1/);
  });

  test('skips a delay', () => {
    const { main } = campaign({ main: {} });
    main.start().crash();
    main.ask('retry');
    expect(main.jobs).toEqual(['pending']);
  });

  test('replaces a held job, and only that', () => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    const [held] = [main.submit(), main.submit()];
    held.poll('held');
    main.ask('retry');
    expect(main.jobs).toEqual(['held, to kill', 'queued']);
    expect(held.deleted().status).toMatchObject({
      endReason: 'cancelled',
      endDetail: 'was cancelled because it was held and the stage was retried',
    });
    expect(main.jobs).toEqual(['queued', 'pending']);
  });

  test('does not end a pause', () => {
    const { run, a } = campaign({ a: {}, b: {} });
    a.ask('cancel');
    run.ask('pause');
    a.ask('retry');
    expect([a.jobs, run.status.state]).toEqual([[], 'paused']);
  });

  test("in a cancelled campaign revives the stage's descendants, but not one cancelled by name", () => {
    const { run, main, ...others } = campaign({
      main: {},
      cool: { from: 'main', at: 20 },
      score: { kind: 'task', from: 'cool' },
      unwanted: { from: 'main', at: 30 },
      unrelated: {},
    });
    others.unwanted.ask('cancel');
    run.ask('cancel');
    main.ask('retry');
    expect(main.jobs).toEqual(['pending']);
    expect(Object.values(others).map(({ name, state }) => `${name} ${state}`)).toEqual([
      'cool waiting',
      'score waiting',
      'unwanted cancelled',
      'unrelated cancelled',
    ]);
  });

  test('of a skipped stage is refused, with what to retry in its place', () => {
    const { main, cool } = campaign({ main: {}, cool: { from: 'main', at: 20 } });
    main.ask('cancel');
    expect(() => cool.ask('retry')).toThrow(
      'Stage cool runs by itself once what it needs is retried. It needs step 20 of main, which was cancelled.',
    );
  });

  test('of a stage that has a job is refused, even if the one before it crashed', () => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    const [first] = [main.start(), main.submit()];
    first.crash();
    expect(() => main.ask('retry')).toThrow(
      'Stage main is not failed, blocked or cancelled, so there is nothing to retry (queued).',
    );
  });
});

describe('a rollback is refused', () => {
  test.for(['task', 'external'])('for a stage of kind %s', (kind) => {
    const { main } = campaign({ main: { kind } });
    expect(() => main.ask('rollback', 0)).toThrow(
      'Stage main has no checkpoints that Anneal may move.',
    );
  });

  test('outside the steps that the stage has saved', () => {
    const { main, cool } = campaign({ main: {}, cool: { from: 'main', at: 20 } });
    expect(() => cool.ask('rollback', 21)).toThrow('can go back to a step from 20 to 20.');
    main.finish();
    cool.finish();
    const refusal = 'Stage cool can go back to a step from 20 to 50.';
    expect(() => cool.ask('rollback', 19)).toThrow(refusal);
    expect(() => cool.ask('rollback', 51)).toThrow(refusal);
    cool.ask('rollback', 20);
    expect(cool.operation.step).toBe(20);
  });
});

test('a command for a stage that the plan lacks is an error', () => {
  const { run } = campaign({ main: {} });
  expect(() => run.decide({ kind: 'retry-stage', stage: 'mian' })).toThrow(
    'The plan of demo has no stage mian.',
  );
});
