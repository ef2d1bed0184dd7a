// The startup and stall guards, and the stall limit that a run's own pace teaches.
import { describe, expect, test } from 'vitest';
import { campaign, HOUR, MINUTE, SECOND } from './support/scenario.ts';

/** Its job showed step 5 a minute after it started, which is now. */
function training(fields = {}) {
  const { run, main } = campaign({ main: fields });
  const job = main.start();
  run.wait(MINUTE);
  return { run, main, job: job.train(5) };
}

describe('a job that shows nothing new for 30 minutes', () => {
  test('is cancelled, and another follows', () => {
    const { run, main, job } = training();
    expect(run.wakesIn).toBe(30 * MINUTE);
    run.wait(30 * MINUTE - 1);
    expect(main.trips).toEqual([]);
    run.wait(1);
    const silence = 'it showed no step, evaluation or save for 30m after step 5';
    expect(main.events('guard.tripped')).toMatchObject([
      {
        guard: 'stall',
        action: 'resubmit',
        job: job.token,
        message: `Job 1 is being cancelled: ${silence}.`,
        evidence: { quietSince: '2026-01-01T00:01:00.000Z', limitMs: 30 * MINUTE, step: 5 },
      },
    ]);
    expect(main.jobs).toEqual(['running, to kill']);
    expect(job.deleted().status).toMatchObject({
      endReason: 'stalled',
      endDetail: `was cancelled because ${silence}`,
    });
    expect(main.says).toMatch(/^waiting: Retry 1 of 3/);
  });

  test('has still stalled if its stage is cancelled meanwhile', () => {
    const { run, main, job } = training();
    run.wait(HOUR);
    main.ask('cancel');
    expect(job.deleted().status.endReason).toBe('stalled');
  });

  test.for([
    ['the guard is off', ({ main }) => main.revise({ guards: { stallMs: null } })],
    ['it is suspended', ({ job }) => job.poll('suspended')],
    ['it is exiting', ({ job }) => job.see({ exit: job.exited(0) })],
    ['it is being cancelled already', ({ main }) => main.ask('cancel')],
    ['its log is not read to its end', ({ job }) => job.log({ behind: true })],
  ])('has not stalled if %s', ([, fact]) => {
    const scenario = training();
    fact(scenario);
    scenario.run.wait(HOUR);
    expect(scenario.main.trips).toEqual([]);
  });

  test('has not stalled if it is a task, whose output is not judged', () => {
    const { run, task } = campaign({ task: { kind: 'task' } });
    task.start().log({ error: 'Permission denied.' });
    run.wait(HOUR);
    expect(task.trips).toEqual([]);
  });
});

test.for([
  ['an evaluation', ({ run, job }) => job.log({ activeAt: run.now })],
  ['a checkpoint', ({ main }) => main.save(10)],
  ['the end of a suspension', ({ job }) => job.poll('running')],
])('silence is counted afresh from %s', ([, fact]) => {
  const scenario = training();
  scenario.run.wait(20 * MINUTE);
  fact(scenario);
  expect(scenario.run.wakesIn).toBe(30 * MINUTE);
});

test.for([
  ['at the next scan', {}, 5 * SECOND],
  ['in no less than a second', { watchIntervalMs: 100 }, SECOND],
  ['in a minute, if the cluster is out of reach', { state: 'unreachable' }, MINUTE],
  ['at the next scan, if there has been none', { watchedAt: null }, 5 * SECOND],
])('silence while Anneal was not watching is looked at again %s', ([, cluster, wakesIn]) => {
  const { run, main } = training();
  run.waitUnwatched(30 * MINUTE, cluster);
  expect([main.trips, run.wakesIn]).toEqual([[], wakesIn]);
});

test('the earliest of several deadlines wakes the campaign', () => {
  const limits = [20, 10, 30].map((minutes) => ({ guards: { startupMs: minutes * MINUTE } }));
  const { run, a, b, c } = campaign({ a: limits[0], b: limits[1], c: limits[2] });
  for (const stage of [a, b, c]) stage.start();
  expect(run.wakesIn).toBe(10 * MINUTE);
});

describe('a job with no step in its first 45 minutes', () => {
  test('is cancelled if an earlier job has shown that steps are recognised', () => {
    const { run, main, job } = training();
    main.save(10);
    job.crash();
    main.start();
    run.wait(45 * MINUTE);
    expect(main.events('guard.tripped')).toMatchObject([
      {
        guard: 'startup',
        action: 'resubmit',
        message: 'Job 2 is being cancelled: it showed no step in its first 45m.',
      },
    ]);
  });

  test('otherwise raises one alert, and is left to run', () => {
    const { run, main } = campaign({ main: {} });
    main.start().log({});
    run.wait(45 * MINUTE);
    run.wait(HOUR);
    expect([main.trips, main.jobs]).toEqual([['startup alert'], ['running']]);
    expect(main.events('guard.tripped')[0].message).toBe(
      'Job 1 is left to run although it showed no step in its first 45m: no progress line of this stage has ever been recognised.',
    );
  });

  test('is timed from its own marker, not from when the scheduler began it', () => {
    const { run, main } = campaign({ main: {} });
    const job = main.submit().poll('running');
    run.wait(HOUR);
    job.start();
    expect([main.trips, run.wakesIn]).toEqual([[], 45 * MINUTE]);
  });

  test('gets those 45 minutes again after a requeue, although its log has old steps', () => {
    const { run, job } = training();
    run.wait(MINUTE);
    job.start();
    expect(run.wakesIn).toBe(45 * MINUTE);
    job.train(6);
    expect(run.wakesIn).toBe(30 * MINUTE);
  });
});

test.for([
  ['log', ({ job }) => job.log({ error: 'Permission denied.' })],
  ['folder', ({ main }) => main.set({ watchError: 'Permission denied.' })],
])('a %s that cannot be read raises one alert, and its silence says nothing', ([, fact]) => {
  const { run, main, job } = training();
  fact({ main, job });
  run.wait(HOUR);
  expect(main.events('guard.tripped')).toMatchObject([
    {
      guard: 'log',
      action: 'alert',
      message: 'The log cannot be read, so no guard is watching: Permission denied.',
      evidence: { error: 'Permission denied.' },
    },
  ]);
});

describe('the learned stall limit', () => {
  const shown = { saves: 2, evaluations: 2, longestPauseMs: 2 * MINUTE };

  test.for([
    ['four times the longest pause', {}, 8],
    ['at least 5 minutes', { longestPauseMs: SECOND }, 5],
    ['at most 30', { longestPauseMs: 20 * MINUTE }, 30],
    ['not used until a pause has been timed', { longestPauseMs: 0 }, 30],
    ['not used before two saves', { saves: 1 }, 30],
    ['not used before two evaluations', { evaluations: 1 }, 30],
  ])('is %s', ([, digest, minutes]) => {
    const { run, job } = training();
    job.train(50, { ...shown, ...digest });
    expect(run.wakesIn).toBe(minutes * MINUTE);
  });

  test.for([
    ['gives a limit', { stallMs: 20 * MINUTE, learnStall: false }, 20 * MINUTE],
    ['turns the guard off', { stallMs: null }, null],
  ])('is not used if the definition %s', ([, guards, wakesIn]) => {
    const { run, job } = training({ guards });
    job.train(50, shown);
    expect(run.wakesIn).toBe(wakesIn);
  });

  /** A second job runs, after a first that showed `digest` in `ms` of training. */
  function secondJob(digest, { ms = MINUTE, saved = true } = {}) {
    const { run, main, job } = training();
    run.atOnce(() => {
      run.wait(ms);
      job.train(15, digest);
      if (saved) main.save(10);
      job.crash();
    });
    run.wait(MINUTE);
    return { run, job: main.start().train(16) };
  }

  test("adds up what the stage's jobs have shown", () => {
    const { run, job } = secondJob({ saves: 1, evaluations: 1, longestPauseMs: 3 * MINUTE });
    job.train(30, { saves: 1, evaluations: 1, longestPauseMs: MINUTE });
    expect(run.wakesIn).toBe(12 * MINUTE);
  });

  test('is used after 12 hours of training with no evaluation', () => {
    const { run, job } = secondJob({ ...shown, evaluations: 0 }, { ms: 12 * HOUR - MINUTE });
    run.wait(MINUTE - 1);
    job.train(17);
    expect(run.wakesIn).toBe(30 * MINUTE);
    run.wait(1);
    job.train(18);
    expect(run.wakesIn).toBe(8 * MINUTE);
  });

  test('is not used straight after a job that saved nothing, since it may be the cause', () => {
    expect(secondJob(shown, { saved: false }).run.wakesIn).toBe(30 * MINUTE);
  });
});
