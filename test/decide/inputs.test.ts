// What a stage needs before its first job: other stages, a checkpoint, a pin and a data list.
import { describe, expect, test } from 'vitest';
import { campaign, MINUTE } from './support/scenario.ts';

const mix = (share, columns = 2) => ({ parts: [{ list: '/web.txt', share }], columns });

/** `main` has saved step 20, which `cool` is pinning. */
function pinning(cool = {}, main = {}) {
  const scenario = campaign({ main, cool: { from: 'main', at: 20, ...cool } });
  const job = scenario.main.start();
  scenario.main.save(20);
  return { ...scenario, job };
}

describe('a branch', () => {
  test('waits for its step, pins it, and then gets a job', () => {
    const { main, cool } = campaign({ main: {}, cool: { from: 'main', at: 20 } });
    expect(cool.says).toBe('waiting: Waiting for step 20 of main, which has saved nothing yet.');
    main.start();
    main.save(10);
    expect(cool.says).toBe('waiting: Waiting for step 20 of main, now at 10.');
    main.save(20);
    expect([cool.says, cool.jobs]).toEqual(['waiting: Pinning step 20 of main.', []]);
    expect(cool.operation).toMatchObject({ kind: 'prepare', force: false });
    cool.answer({ kind: 'prepared', pinned: { bytes: 800, ownBytes: 30 } });
    expect(cool.status).toMatchObject({ pinnedBytes: 800, pinnedOwnBytes: 30, operation: null });
    expect(cool.events('checkpoint.pinned')).toMatchObject([
      { message: 'Pinned step 20 of main.', parent: 'main', step: 20 },
    ]);
    expect(cool.jobs).toEqual(['pending']);
  });

  test('from step 1 waits like any other', () => {
    const { cool } = campaign({ main: { saveEvery: 1 }, cool: { from: 'main', at: 1 } });
    expect(cool.operation).toBeNull();
  });

  test('keeps the key that stored campaigns have, so that an upgrade pins nothing again', () => {
    expect(pinning({ data: mix(1) }).cool.operation).toMatchObject({
      pin: 'main 20 0',
      key: '["main 20 0",[["/web.txt",1]],2]',
    });
    expect(campaign({ main: { data: mix(1) } }).main.operation.key).toBe('["",[["/web.txt",1]],2]');
  });

  test('from a checkpoint that a failed parent saved goes on', () => {
    const { run, main, cool, job } = pinning({}, { retries: 0 });
    job.crash();
    main.start().crash();
    cool.pin();
    expect([main.state, cool.jobs, run.status.state]).toEqual(['failed', ['pending'], 'active']);
  });

  test.for([
    ['failed', (main) => main.start().crash()],
    ['was cancelled', (main) => main.ask('cancel')],
  ])('is skipped if its parent %s before the step, and revives with it', ([words, end]) => {
    const { main, cool, test } = campaign({
      main: { retries: 0 },
      cool: { from: 'main', at: 20 },
      test: { kind: 'task', from: 'cool' },
    });
    end(main);
    expect(cool.says).toBe(`skipped: It needs step 20 of main, which ${words}.`);
    expect(test.says).toBe('skipped: It needs step 50 of cool, which cannot run.');
    main.ask('retry');
    expect([cool.state, test.state]).toEqual(['waiting', 'waiting']);
  });
});

describe("a parent's last checkpoint, which may be saved twice,", () => {
  test('is pinned only once its job has ended', () => {
    const { cool, job } = pinning({}, { until: 20 });
    expect([cool.says, cool.operation]).toEqual(['waiting: Waiting for main to finish.', null]);
    job.end({ code: 0 });
    expect(cool.operation.kind).toBe('prepare');
  });

  test('even if the stage has been made longer since that job was submitted', () => {
    const { run, main, cool, job } = pinning({}, { until: 20 });
    run.atOnce(() => {
      main.revise({ until: 100, queueAhead: 1, launchHash: 'longer' });
      cool.revise({});
    });
    run.wait(MINUTE);
    expect([main.jobs, cool.operation]).toEqual([['running', 'pending'], null]);
    job.end({ code: 0 });
    expect(cool.operation.kind).toBe('prepare');
  });

  test.for([
    ['has not started', () => undefined],
    ['began at that step', (successor) => successor.start()],
  ])('is not held up by an old successor that %s', ([, fact]) => {
    const { run, main, cool } = campaign({
      main: { until: 20, queueAhead: 1 },
      cool: { from: 'main', at: 20 },
    });
    const [job, successor] = [main.start(), main.submit()];
    run.atOnce(() => {
      job.finish();
      fact(successor);
      main.revise({ until: 100, launchHash: 'longer' });
      cool.revise({});
    });
    expect(cool.operation.kind).toBe('prepare');
  });

  test('stays good once it is pinned, although the parent is opened again', () => {
    const { main, cool, job } = pinning({}, { until: 20 });
    job.end({ code: 0 });
    cool.pin();
    cool.submit();
    main.ask('rollback', 20);
    expect(cool.jobs).toEqual(['queued']);
    main.ask('rollback', 10);
    expect(cool.jobs).toEqual(['queued, to withdraw']);
  });
});

describe('a stage that comes after another', () => {
  const stages = () => ({
    main: {},
    convert: { kind: 'task', retries: 0 },
    cool: { from: 'main', at: 20, after: ['convert'] },
  });

  test("pins first, since the parent's clean-up does not wait, and then waits for it", () => {
    const { main, convert, cool } = campaign(stages());
    main.finish();
    cool.pin();
    expect(cool.says).toBe('waiting: Waiting for convert to finish.');
    convert.finish();
    expect(cool.jobs).toEqual(['pending']);
  });

  test('is skipped as soon as that fails, and its pin is called off', () => {
    const { main, convert, cool } = campaign(stages());
    main.finish();
    convert.start().crash();
    expect([cool.says, cool.operation]).toEqual(['skipped: It needs convert, which failed.', null]);
  });

  test("pins from a task's own source once the task has succeeded", () => {
    const { main, convert, score } = campaign({
      main: {},
      convert: { kind: 'task', from: 'main' },
      score: { kind: 'task', from: 'convert' },
    });
    main.finish();
    expect(score.says).toBe('waiting: Waiting for convert to finish.');
    convert.finish();
    expect(score.says).toBe('waiting: Pinning step 100 of convert.');
  });
});

describe('a pin', () => {
  test('is asked for once', () => {
    const { run, cool } = pinning();
    const { operation } = cool;
    run.wait(MINUTE);
    expect(cool.operation).toEqual(operation);
  });

  test('that fails blocks the branch, and a retry asks again', () => {
    const { cool } = pinning();
    cool.failOperation('Step 20 is gone.');
    expect([cool.says, cool.operation]).toEqual(['blocked: Step 20 is gone.', null]);
    cool.ask('retry');
    expect(cool.operation).toMatchObject({ kind: 'prepare', force: false });
  });

  test('of a checkpoint that looks cut short is forced by a retry', () => {
    const { cool } = pinning();
    cool.failOperation('It has fewer files.', true);
    expect(cool.says).toBe('blocked: It has fewer files. Retry the stage to use it all the same.');
    cool.ask('retry');
    expect(cool.operation).toMatchObject({ kind: 'prepare', force: true });
  });

  test('that was called off gives no answer to the one that follows it', () => {
    const { run, cool } = pinning();
    const { serial } = cool.operation;
    cool.ask('cancel');
    cool.status.operationResult = { kind: 'failed', message: 'Too late.', serial };
    run.wait(MINUTE);
    expect([cool.state, cool.status.operationResult]).toEqual(['cancelled', null]);
    cool.ask('retry');
    cool.answer({ kind: 'failed', message: 'Too late.', serial });
    expect([cool.state, cool.operation.serial]).toEqual(['waiting', run.now]);
  });
});

describe('a data list', () => {
  test('is written before the first job', () => {
    const { main } = campaign({ main: { data: mix(1) } });
    expect([main.says, main.jobs]).toEqual(['waiting: Writing its data list.', []]);
    main.answer({ kind: 'prepared', pinned: null });
    expect([main.jobs, main.status.pinnedBytes]).toEqual([['pending'], null]);
  });

  test('that cannot be written blocks the stage', () => {
    const { main } = campaign({ main: { data: mix(1) } });
    main.failOperation('/web.txt is missing.');
    expect(main.says).toBe('blocked: /web.txt is missing.');
  });

  test('is written again if the mix changes, with no new pin to tell of', () => {
    const { cool } = pinning({ data: mix(1) });
    cool.pin();
    cool.revise({ data: mix(0.5) });
    expect(cool.jobs).toEqual([]);
    cool.run.wait(0);
    cool.pin();
    expect([cool.jobs, cool.events('checkpoint.pinned').length]).toEqual([['pending'], 1]);
  });

  test('that is being replaced starts no job, even if the change is taken back', () => {
    const { run, cool } = pinning({ data: mix(1) });
    cool.pin();
    cool.revise({ data: mix(0.5) });
    run.wait(0);
    cool.revise({ data: mix(1) });
    expect(cool.jobs).toEqual([]);
  });

  test('is not replaced under a job', () => {
    const { cool } = pinning({ data: mix(1), queueAhead: 1 });
    const [first, second] = [cool.start(), cool.submit()];
    cool.save(30);
    cool.revise({ data: mix(1, 3) });
    expect([cool.state, cool.operation]).toEqual(['running', null]);
    first.crash();
    expect([cool.says, cool.operation]).toEqual(['waiting: Its next job gets new inputs.', null]);
    second.deleted();
    expect([cool.says, cool.operation.kind]).toEqual([
      'waiting: Pinning step 20 of main.',
      'prepare',
    ]);
  });

  test('that fails blocks a branch that has started, whatever becomes of its parent', () => {
    const { main, cool } = pinning({ data: mix(1) });
    cool.start().crash();
    cool.revise({ data: mix(0.5) });
    main.ask('rollback', 10);
    cool.failOperation('/web.txt is missing.');
    expect(cool.state).toBe('blocked');
  });
});
