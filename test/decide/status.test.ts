// The states, sentences, figures and events of stages and campaigns.
import { describe, expect, test } from 'vitest';
import { campaign, HOUR, MINUTE, START } from './support/scenario.ts';

describe('a stage', () => {
  test('says where its job is, from submission to the end', () => {
    const { run, main } = campaign({ main: {} });
    expect(main.says).toBe('waiting: Submitting a job to sim.');
    const job = main.pending;
    job.snapshot.comment = 'queue prod is full';
    run.wait(MINUTE);
    expect(main.says).toBe('waiting: Waiting to submit: queue prod is full.');
    main.submit().poll('queued', { comment: 'No node of 1.5 TB is free.' });
    expect(main.says).toBe('queued: Job 1 is in the queue: No node of 1.5 TB is free.');
    job.poll('running');
    expect(main.says).toBe('queued: Job 1 is starting.');
    job.start();
    expect(main.says).toBe('running: Job 1 is running.');
    job.train(5);
    expect(main.says).toBe('running: Job 1 is running, at step 5 of 100.');
    job.poll('suspended');
    expect(main.says).toBe('running: Job 1 is suspended.');
    main.save(100);
    expect(main.says).toBe('running: Its work is done, and its last job is ending.');
    job.end({ code: 0 });
    expect(main.says).toBe('succeeded: Reached step 100.');
  });

  test('says so when its files cannot be read', () => {
    const { main } = campaign({ main: {} });
    main.start();
    main.set({ watchError: 'Its folder cannot be read.' });
    expect(main.says).toBe('running: Job 1 is running. Its folder cannot be read.');
  });

  test('speaks of the job that runs, although an older one is not yet known to be over', () => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    main.submit();
    main.start();
    expect(main.says).toBe('running: Job 2 is running.');
  });

  test('starts once, and resumes with each later job', () => {
    const { run, main } = campaign({ main: {} });
    run.wait(MINUTE);
    const job = main.start();
    main.save(10);
    run.wait(MINUTE);
    job.crash();
    main.finish();
    expect(run.history.map(({ type }) => type).filter((type) => type.startsWith('stage'))).toEqual(
      ['queued', 'started', 'waiting', 'queued', 'resumed', 'succeeded'].map((s) => `stage.${s}`),
    );
    expect(main.events('stage.started')).toMatchObject([
      { message: 'The stage has started.', kind: 'train', startStep: 0, endStep: 100 },
    ]);
    run.wait(HOUR);
    expect(main.status).toMatchObject({ startedAt: START + MINUTE, endedAt: START + 2 * MINUTE });
  });

  test('whose job is suspended before it leaves a marker has started all the same', () => {
    const { run, main } = campaign({ main: {} });
    main.submit().poll('suspended');
    expect(run.news).toEqual(['stage.started']);
  });

  test('gives its losses and its folder when it succeeds, and only then', () => {
    const { main } = campaign({ main: {} });
    const job = main.start();
    job.train(100, { loss: 1.98, validation: { step: 100, loss: 1.92 } }).finish();
    const about = { campaign: 'demo', cluster: 'sim', stage: 'main', kind: 'train' };
    const [queued, reached] = ['Job 1 is in the queue.', 'Reached step 100.'];
    expect(main.events('stage.queued')).toEqual([
      { ...about, state: 'queued', message: queued, reason: queued, step: null },
    ]);
    expect(main.events('stage.succeeded')).toEqual([
      {
        ...about,
        state: 'succeeded',
        message: reached,
        reason: reached,
        step: 100,
        loss: 1.98,
        validationLoss: 1.92,
        dir: '/runs/main',
      },
    ]);
  });

  test('names the job at fault only when it has stopped for it', () => {
    const { main } = campaign({ main: { retries: 0, queueAhead: 1 } });
    const [first] = [main.start(), main.submit()];
    first.crash();
    expect(main.events('stage.queued').at(-1)).not.toHaveProperty('job');
  });

  test('is watched only while the scheduler has a job of it', () => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    expect(main.status.watched).toBe(false);
    const job = main.start();
    expect(main.status.watched).toBe(true);
    job.finish();
    expect(main.status.watched).toBe(false);
  });
});

describe("a stage's figures", () => {
  const figures = { loss: 2.5, secondsPerStep: 3, validation: { step: 10, loss: 2.6 } };

  test('are unknown until a log or a checkpoint gives them', () => {
    const { main } = campaign({ main: {} });
    main.start().log({});
    expect(main.status).toMatchObject({ step: null, tokens: null, loss: null });
  });

  test("follow its log, and stand until the next job's log has its own", () => {
    const { main } = campaign({ main: {} });
    const job = main.start().train(15, figures);
    main.save(10);
    job.crash();
    const next = main.start().log({});
    expect(main.status).toMatchObject({
      step: 15,
      tokens: 15 * 64,
      loss: 2.5,
      validationLoss: 2.6,
      secondsPerStep: 3,
    });
    next.train(11, { loss: 2.7 });
    expect(main.status).toMatchObject({ step: 11, loss: 2.7 });
  });

  test('are never behind its checkpoints', () => {
    const { main } = campaign({ main: {} });
    main.start().train(15);
    main.save(20);
    expect(main.status.step).toBe(20);
  });

  test('hold no tokens if the batch is not known', () => {
    const { main } = campaign({ main: { training: { batch: null } } });
    main.start().train(15);
    expect(main.status).toMatchObject({ step: 15, tokens: null });
  });

  test("are not taken from a task's output", () => {
    const { task } = campaign({ task: { kind: 'task' } });
    task.start().train(15, figures);
    expect(task.status).toMatchObject({ step: null, loss: null });
  });
});

describe('a campaign', () => {
  test('has succeeded when all its stages have, and says so once', () => {
    const { run, main } = campaign({ main: {} });
    expect(run.says).toBe('active: 0 of 1 stage succeeded so far.');
    main.finish();
    run.wait(HOUR);
    expect(run.events('campaign.succeeded')).toEqual([
      { campaign: 'demo', cluster: 'sim', state: 'succeeded', message: '1 of 1 stage succeeded.' },
    ]);
    expect([run.status.endedAt, run.wakesIn]).toEqual([START, null]);
  });

  test('names its troubles while it goes on, and has failed in the end if a stage did', () => {
    const { run, a, b, c, d } = campaign({ a: { retries: 0 }, b: { retries: 0 }, c: {}, d: {} });
    a.start().crash();
    b.start().crash();
    c.start().deleted();
    d.finish();
    expect(run.says).toBe(
      'active: 1 of 4 stages succeeded so far; a and 1 more failed; c blocked.',
    );
    c.ask('cancel');
    expect(run.says).toBe('failed: 1 of 4 stages succeeded; a and 1 more failed.');
  });

  test('is cancelled if a stage was and none failed', () => {
    const { run, a, b } = campaign({ a: {}, b: {} });
    a.finish();
    b.ask('cancel');
    expect(run.says).toBe('cancelled: 1 of 2 stages succeeded before the rest were cancelled.');
  });

  test('is paused and resumed', () => {
    const { run } = campaign({ main: {} });
    run.ask('pause');
    expect(run.says).toBe('paused: Paused, so nothing new is submitted; 0 of 1 stage succeeded.');
    expect([run.news, run.status.endedAt]).toEqual([['campaign.paused'], null]);
    run.ask('resume');
    expect(run.news).toEqual(['campaign.resumed']);
  });
});
