// Which jobs a stage wants in the queue.
import { describe, expect, test } from 'vitest';
import { campaign, HOUR } from './support/scenario.ts';

test('a stage asks for one job, of the size and script that its plan gives', () => {
  const { run, main } = campaign({ main: { nodes: 8, walltime: 2 * HOUR, until: 500 } });
  run.wait(HOUR);
  expect(main.jobs).toEqual(['pending']);
  expect(main.pending.snapshot).toMatchObject({
    nodes: 8,
    walltimeSeconds: 7200,
    endStep: 500,
    launchHash: main.snapshot.launchHash,
    ahead: false,
  });
  main.start();
  expect(main.jobs).toEqual(['running']);
});

describe('queueing ahead', () => {
  test('keeps that many successors, each asked for once the one before has an id', () => {
    const { run, main } = campaign({ main: { queueAhead: 2 } });
    main.start();
    run.wait(HOUR);
    expect(main.jobs).toEqual(['running', 'pending']);
    expect(main.pending.snapshot.ahead).toBe(true);
    main.submit();
    main.submit();
    expect(main.jobs).toEqual(['running', 'queued', 'queued']);
  });

  test('is not for a task, which has no checkpoint to go on from', () => {
    const { task } = campaign({ task: { kind: 'task', queueAhead: 2 } });
    task.start();
    expect(task.jobs).toEqual(['running']);
  });

  test('puts no successor behind a job that is exiting', () => {
    const { main } = campaign({ main: {} });
    const job = main.start();
    job.see({ exit: job.exited(1) });
    main.revise({ queueAhead: 1 });
    expect(main.jobs).toEqual(['running']);
  });

  test('less far withdraws the last successors', () => {
    const { main } = campaign({ main: { queueAhead: 2 } });
    const [, , last] = [main.start(), main.submit(), main.submit()];
    main.revise({ queueAhead: 1 });
    expect(main.jobs).toEqual(['running', 'queued', 'queued, to withdraw']);
    expect(last.status.stop.why).toBe('enough jobs are queued ahead of it');
  });

  test('ends when the last checkpoint is saved', () => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    const [, successor] = [main.start(), main.submit()];
    main.save(100);
    expect(main.jobs).toEqual(['running', 'queued, to withdraw']);
    expect(successor.status.stop.why).toBe('the stage has no use for it now');
  });
});

describe('a revision that changes the script', () => {
  test('leaves the running job, and replaces its successor once that is gone', () => {
    const { main } = campaign({ main: { queueAhead: 2 } });
    const [, successor] = [main.start(), main.submit()];
    main.revise({ launchHash: 'new' });
    expect(main.jobs).toEqual(['running', 'queued, to withdraw']);
    successor.deleted();
    expect(main.pending.snapshot).toMatchObject({ launchHash: 'new', ahead: true });
  });

  test('replaces a job that was never tried at once', () => {
    const { run, main } = campaign({ main: {} });
    main.revise({ launchHash: 'new' });
    expect([main.jobs, main.pending.snapshot.launchHash]).toEqual([['pending'], 'new']);
    expect(run.wakesIn).toBe(0);
  });

  test('waits for word of a job whose submission is in doubt', () => {
    const { run, main } = campaign({ main: {} });
    main.pending.see({ tried: true, open: true });
    main.revise({ launchHash: 'new' });
    expect([main.jobs, run.wakesIn]).toEqual([['pending, to withdraw'], null]);
  });

  test('does not take back a job that has started, even if its claim was not read', () => {
    const { main } = campaign({ main: {} });
    main.start().see({ claim: undefined });
    main.revise({ launchHash: 'new' });
    expect(main.jobs).toEqual(['running']);
  });

  test('leaves a job that was found on the cluster until the scheduler has spoken of it', () => {
    const { main } = campaign({ main: {} });
    const job = main.submit().see({ adopted: true });
    main.revise({ launchHash: 'new' });
    expect(main.jobs).toEqual(['queued']);
    job.poll('queued');
    expect(main.jobs).toEqual(['queued, to withdraw']);
  });
});

describe('a pause', () => {
  test('withdraws successors, and leaves the running job', () => {
    const { run, main } = campaign({ main: { queueAhead: 1 } });
    const [, successor] = [main.start(), main.submit()];
    run.ask('pause');
    expect(main.jobs).toEqual(['running', 'queued, to withdraw']);
    expect(successor.status.stop.why).toBe('the campaign was paused');
  });

  test('is still the reason given for a withdrawal when another follows', () => {
    const { run, main } = campaign({ main: { queueAhead: 1 } });
    const [, successor] = [main.start(), main.submit()];
    run.ask('pause');
    main.revise({ launchHash: 'new' });
    expect(successor.status.stop.why).toBe('the campaign was paused');
  });

  test("keeps a first job's place in the queue", () => {
    const { run, main } = campaign({ main: {} });
    main.submit();
    run.ask('pause');
    expect(main.jobs).toEqual(['queued']);
  });

  test('keeps the place of a successor that is about to be first', () => {
    const { run, main } = campaign({ main: { queueAhead: 1 } });
    const [first] = [main.submit(), main.submit()];
    first.poll('held');
    main.ask('retry');
    run.ask('pause');
    expect(main.jobs).toEqual(['held, to kill', 'queued']);
  });

  test('submits nothing until it ends', () => {
    const { run, main } = campaign({ main: {} });
    run.ask('pause');
    expect([main.says, main.jobs]).toEqual(['waiting: The campaign is paused.', []]);
    run.ask('resume');
    expect(main.jobs).toEqual(['pending']);
  });

  test('still pins checkpoints', () => {
    const { run, main, cool } = campaign({ main: {}, cool: { from: 'main', at: 20 } });
    main.start();
    run.ask('pause');
    main.save(20);
    expect(cool.operation.kind).toBe('prepare');
  });
});
