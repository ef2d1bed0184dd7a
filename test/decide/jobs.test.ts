// A job's state, from the scheduler's word and the job's own markers.
import { describe, expect, test } from 'vitest';
import { campaign, MINUTE, START } from './support/scenario.ts';

test('a job is pending, queued and running, and each change is told once', () => {
  const { run, main } = campaign({ main: {} });
  expect(main.jobs).toEqual(['pending']);
  const job = main.submit();
  expect(main.jobs).toEqual(['queued']);
  run.wait(MINUTE);
  job.start();
  run.wait(MINUTE);
  expect(job.status).toMatchObject({ state: 'running', startedAt: START + MINUTE, fromStep: 0 });
  const about = { job: job.token, schedulerId: '1' };
  expect(main.events('job.submitted')).toMatchObject([
    { ...about, message: 'Job 1 was submitted.' },
  ]);
  expect(main.events('job.started')).toMatchObject([
    { ...about, message: 'Job 1 started.', step: 0 },
  ]);
});

test('a job that began and ended between two scans is still told in order', () => {
  const { run, main } = campaign({ main: {} });
  run.atOnce(() => main.finish());
  expect(run.news).toEqual([
    'job.submitted',
    'stage.started',
    'job.started',
    'job.ended',
    'stage.succeeded',
    'campaign.succeeded',
  ]);
});

test('a held job blocks its stage until the scheduler lets it go', () => {
  const { run, main } = campaign({ main: {} });
  const job = main.submit().poll('held', { comment: 'Too many tries.' });
  expect(run.news).toEqual(['job.held', 'stage.blocked']);
  run.wait(MINUTE);
  expect(main.says).toBe('blocked: Job 1 is held by the scheduler: Too many tries.');
  expect(main.events('job.held')).toMatchObject([
    { job: job.token, message: 'Job 1 is held.', comment: 'Too many tries.' },
  ]);
  job.poll('queued');
  expect(main.says).toBe('queued: Job 1 is in the queue.');
});

test.for(['ended', 'gone'])('a job that is %s keeps its state until it has been read', (state) => {
  const { main } = campaign({ main: {} });
  main.submit().poll('held').poll(state);
  expect(main.jobs).toEqual(['held']);
});

describe('once its marker says that it has started, a job', () => {
  test.for([
    ['runs, whatever an older poll said', 'running', 'queued', { since: START - 1 }],
    ['runs, whatever a poll of the same moment said', 'running', 'queued', { since: START }],
    ['runs, although the scheduler has yet to count it', 'running', 'queued', { runCount: 0 }],
    ['is queued after a requeue', 'queued', 'queued', {}],
    ['is held after a requeue with a hold', 'held', 'held', {}],
    ['can be suspended', 'suspended', 'suspended', {}],
  ])('%s', ([, expected, state, more]) => {
    const { run, main } = campaign({ main: {} });
    const job = main.start();
    run.wait(MINUTE);
    job.poll(state, more);
    expect(main.jobs).toEqual([expected]);
  });

  test('is not over after a requeue, whatever its exit marker says', () => {
    const { run, main } = campaign({ main: {} });
    const job = main.start();
    run.wait(MINUTE);
    job.see({ exit: job.exited(143, 'signal') }).poll('queued');
    expect(main.jobs).toEqual(['queued']);
  });
});

describe('a job that is being withdrawn', () => {
  function withdrawing() {
    const { main } = campaign({ main: {} });
    const job = main.submit();
    main.revise({ launchHash: 'new' });
    return { main, job };
  }

  test('is left to run if it began first', () => {
    const { main, job } = withdrawing();
    job.see({ claim: '1' });
    expect(main.jobs).toEqual(['queued']);
  });

  test('is still withdrawn if Anneal took its claim first', () => {
    const { main, job } = withdrawing();
    job.see({ claim: 'void' });
    expect(main.jobs).toEqual(['queued, to withdraw']);
  });

  test('is killed once the stage is cancelled, even if it then begins', () => {
    const { main, job } = withdrawing();
    main.ask('cancel');
    job.start();
    expect(main.jobs).toEqual(['running, to kill']);
  });
});

test('of several jobs that ended unseen, each is given its own checkpoints', () => {
  const { run, main } = campaign({ main: { queueAhead: 3 } });
  const jobs = [main.submit(), main.submit(), main.submit(), main.submit()];
  run.atOnce(() => {
    jobs[0].start();
    main.save(20);
    jobs[0].crash();
    jobs[1].end();
    jobs[2].start();
    main.save(50);
    jobs[2].crash();
    jobs[3].start();
    main.save(60);
    jobs[3].crash();
  });
  expect(jobs.map(({ status }) => [status.fromStep, status.toStep])).toEqual([
    [0, 20],
    [null, null],
    [20, 50],
    [50, 60],
  ]);
});
