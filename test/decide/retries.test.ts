// What follows a job's end: another job, a wait, or a call for a person.
import { describe, expect, test } from 'vitest';
import { campaign, HOUR, MINUTE } from './support/scenario.ts';

/** Fails `count` jobs in a row, and returns the wait after each. */
function waitsAfterCrashes({ run, main }, count) {
  return Array.from({ length: count }, () => {
    main.start().crash();
    const { wakesIn } = run;
    run.wait(wakesIn);
    return wakesIn;
  });
}

test('a job that saved a checkpoint is followed at once', () => {
  const { main } = campaign({ main: { retries: 0 } });
  const job = main.start();
  main.save(10);
  job.crash();
  expect(main.jobs).toEqual(['pending']);
});

test('a job that saved none is followed after the delay, and no sooner', () => {
  const { run, main } = campaign({ main: {} });
  main.start().crash();
  expect(main.says).toBe('waiting: Retry 1 of 3 follows at 2026-01-01T00:01:00.000Z.');
  run.wait(MINUTE - 1);
  expect([main.jobs, run.wakesIn]).toEqual([[], 1]);
  run.wait(1);
  expect([main.jobs, run.wakesIn]).toEqual([['pending'], null]);
  expect(() => main.ask('retry')).toThrow('nothing to retry');
});

test('the delay doubles each time, up to 6 hours', () => {
  const scenario = campaign({ main: { retries: 9, retryDelayMs: HOUR } });
  expect(waitsAfterCrashes(scenario, 5)).toEqual([1, 2, 4, 6, 6].map((hours) => hours * HOUR));
});

test('a delay of more than 6 hours is kept as it was given', () => {
  const scenario = campaign({ main: { retryDelayMs: 10 * HOUR } });
  expect(waitsAfterCrashes(scenario, 2)).toEqual([10 * HOUR, 10 * HOUR]);
});

test('the fourth fruitless job fails the stage, with its exit code and the end of its log', () => {
  const scenario = campaign({ main: {} });
  const { main } = scenario;
  waitsAfterCrashes(scenario, 3);
  const logTail = 'one\ntwo\n  three  \n\nfour\n';
  const job = main.start().crash({ code: 7, logTail });
  expect(main.says).toBe(
    'failed: 4 jobs in a row saved no new checkpoint; the last ended with exit code 7, and its log ends: two / three / four',
  );
  expect(main.events('stage.failed')).toMatchObject([{ job: job.token, exitCode: 7, logTail }]);
  expect(main.jobs).toEqual([]);
});

test('a reason quotes at most 400 characters of the log', () => {
  const { main } = campaign({ main: { retries: 0 } });
  main.start().crash({ logTail: `${'a'.repeat(600)}!` });
  expect(main.says).toMatch(/log ends: a{399}!$/);
});

test.for([
  ['train', 'failed: One job saved no new checkpoint; it ended with exit code 1.'],
  ['task', 'failed: One job failed; it ended with exit code 1.'],
])('with no retries, one job fails a %s stage', ([kind, says]) => {
  const { main } = campaign({ main: { kind, retries: 0 } });
  main.start().crash();
  expect(main.says).toBe(says);
});

test('a checkpoint breaks the row', () => {
  const scenario = campaign({ main: {} });
  const { main } = scenario;
  waitsAfterCrashes(scenario, 3);
  const job = main.start();
  main.save(10);
  job.crash();
  expect(waitsAfterCrashes(scenario, 1)).toEqual([MINUTE]);
});

test('a task that exits with 0 needs no retry', () => {
  const { task } = campaign({ task: { kind: 'task', retries: 0 } });
  task.finish();
  expect(task.says).toBe('succeeded: Its command exited with 0.');
});

test('a job that says its stage is done, although no checkpoint shows it, spends a retry', () => {
  const { main } = campaign({ main: {} });
  main.submit().end({ code: 0, note: 'done' });
  expect(main.says).toMatch(/^waiting: Retry 1 of 3/);
});

test('a job that was withdrawn spends no retry', () => {
  const { main } = campaign({ main: { retries: 0 } });
  const job = main.submit();
  main.revise({ launchHash: 'new' });
  job.deleted();
  expect(main.jobs).toEqual(['pending']);
});

test('a first job that the scheduler dropped spends a retry', () => {
  const { main } = campaign({ main: {} });
  main.submit().end();
  expect(main.says).toMatch(/^waiting: Retry 1 of 3/);
});

describe('another job would do no better, so the stage is blocked', () => {
  test.for([
    ['Job 1 was deleted by someone else.', { cause: 'deleted' }],
    ['Job 1 ran out of disk space or quota: EDQUOT.', { signs: { disk_full: 'EDQUOT' } }],
    ['Job 1 would not start: a stop file.', { code: 0, note: 'stopped', message: 'a stop file' }],
  ])('%s', ([reason, end]) => {
    const { main } = campaign({ main: {} });
    const job = main.start();
    main.save(10);
    job.end({ ...end, logTail: 'bye' });
    expect([main.says, main.jobs]).toEqual([`blocked: ${reason}`, []]);
    expect(main.events('stage.blocked')).toMatchObject([{ job: job.token, logTail: 'bye' }]);
  });

  test('the scheduler refused the job for good', () => {
    const { main } = campaign({ main: {} });
    main.pending.see({ tried: true, refusal: 'Unknown queue' }).end({ state: null });
    expect(main.says).toBe('blocked: The job was refused: Unknown queue.');
  });
});

describe('with successors', () => {
  function chain(fields = {}) {
    const { run, main } = campaign({ main: { queueAhead: 2, ...fields } });
    return { run, main, first: main.start(), second: main.submit(), third: main.submit() };
  }

  test('one that the scheduler dropped costs the stage no retry', () => {
    const { main, third } = chain({ retries: 0 });
    third.end();
    expect([main.state, main.jobs]).toEqual(['running', ['running', 'queued']]);
  });

  test('one that the scheduler refused blocks nothing', () => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    main.start();
    main.pending.see({ tried: true, refusal: 'Bad dependency' }).end({ state: null });
    expect([main.says, main.jobs]).toEqual(['running: Job 1 is running.', ['running']]);
  });

  test('after a drop, none is queued until a job that ran has ended', () => {
    const { main } = campaign({ main: { queueAhead: 3 } });
    const [first, second, third, fourth] = [
      main.start(),
      main.submit(),
      main.submit(),
      main.submit(),
    ];
    main.save(10);
    first.crash();
    const fifth = main.submit();
    second.start();
    fifth.end();
    fourth.end({ code: 0, note: 'overtaken' });
    expect(main.jobs).toEqual(['running', 'queued']);
    main.save(20);
    second.crash();
    expect([third.status.state, main.jobs]).toEqual(['queued', ['queued', 'pending']]);
  });

  test('or until the job at the head of the queue has gone', () => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    const first = main.submit();
    main.submit().end();
    main.revise({ launchHash: 'new' });
    first.deleted();
    main.submit();
    expect(main.jobs).toEqual(['queued', 'pending']);
  });

  test('one that is dropped when no other is left is replaced at once', () => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    const [first, second] = [main.start(), main.submit()];
    main.save(10);
    main.run.atOnce(() => {
      first.crash();
      second.end();
    });
    expect(main.jobs).toEqual(['pending']);
  });

  test('one that ran and crashed spends a retry like any job', () => {
    const { main, first, second } = chain({ retries: 1 });
    first.crash();
    second.start().crash();
    expect(main.jobs).toEqual(['queued, to kill']);
  });

  test('the stage has failed only once they are gone', () => {
    const { main, first, second, third } = chain({ retries: 0 });
    first.crash();
    expect(main.says).toBe('queued: Stopping: waiting for the scheduler to confirm it.');
    expect(second.status.stop).toEqual({
      kind: 'kill',
      reason: 'cancelled',
      why: 'the stage failed',
    });
    expect(first.status.stop).toBeNull();
    second.deleted();
    third.deleted();
    expect(main.state).toBe('failed');
  });

  test('one that saves a checkpoint ends the delay that the job before it earned', () => {
    const { main, first, second } = chain();
    first.crash();
    second.start();
    main.save(10);
    second.crash();
    expect(main.jobs).toEqual(['queued', 'pending']);
  });

  test('deleting one by hand ends those behind it, and leaves the running job alone', () => {
    const { main, first, second, third } = chain();
    main.save(10);
    second.deleted();
    expect(main.jobs).toEqual(['running', 'queued, to kill']);
    expect(main.says).toBe(
      'running: No job will follow the one that is running. Job 2 was deleted by someone else.',
    );
    expect(third.status.stop).toMatchObject({ reason: 'cancelled', why: 'the stage is blocked' });
    third.deleted();
    first.end({ signs: { disk_full: 'EDQUOT' } });
    expect(main.says).toBe('blocked: Job 2 was deleted by someone else.');
  });

  test('a running job that has saved nothing yet is left alone too', () => {
    const { main, third } = chain();
    third.deleted();
    expect(main.jobs).toEqual(['running', 'queued, to withdraw']);
  });

  test.for([
    ['queued', 'queued: Stopping: waiting for the scheduler to confirm it.'],
    ['held', 'blocked: Job 2 was deleted by someone else.'],
  ])('deleting one takes back a first job that is only %s', ([state, says]) => {
    const { main } = campaign({ main: { queueAhead: 1 } });
    main.submit().poll(state);
    main.submit().deleted();
    expect([main.says, main.jobs]).toEqual([says, [`${state}, to withdraw`]]);
  });

  describe('while Anneal was away', () => {
    function afterAbsence(end, { saved }) {
      const { run, main, first, second } = chain({ retries: 0 });
      run.atOnce(() => {
        first.end(end);
        second.start();
        if (saved) main.save(10);
      });
      return main;
    }
    const fullDisk = { signs: { disk_full: 'EDQUOT' } };

    test.for([
      ['the last retry', { code: 1 }],
      ['a full disk', fullDisk],
    ])('one that has saved since makes up for %s', ([, end]) => {
      expect(afterAbsence(end, { saved: true }).jobs.slice(0, 2)).toEqual(['running', 'queued']);
      expect(afterAbsence(end, { saved: false }).jobs).toEqual([
        'running, to kill',
        'queued, to kill',
      ]);
    });

    test('one that has saved since a qdel runs on, but is the last', () => {
      const main = afterAbsence({ cause: 'deleted' }, { saved: true });
      expect(main.jobs).toEqual(['running', 'queued, to kill']);
    });

    test('one that only loaded a checkpoint says nothing for the disk', () => {
      const { run, main, first, second } = chain();
      main.save(10);
      run.atOnce(() => {
        first.end(fullDisk);
        second.start();
      });
      expect(main.jobs).toEqual(['running, to kill', 'queued, to kill']);
    });
  });
});
