// Why a job ended, as its `endReason` and the sentence of its event say.
import { describe, expect, test } from 'vitest';
import { campaign, HOUR, MINUTE, SECOND } from './support/scenario.ts';

const verdict = ({ status }) => `${status.endReason}: ${status.endDetail}`;

/** A job runs for `ranMs` and ends. */
function ended(end, { ranMs = MINUTE, stage = {} } = {}) {
  const { run, main } = campaign({ main: stage });
  const job = main.start();
  run.wait(ranMs);
  return job.end(end);
}

test('the event says how the job ended, where it ran and what it cost', () => {
  const { run, main } = campaign({ main: {} });
  const job = main.start();
  main.save(30);
  run.wait(HOUR);
  job.crash({ nodes: ['n1', 'n2'], logTail: 'Traceback', signs: { out_of_memory: 'CUDA OOM' } });
  expect(run.events('job.ended')).toEqual([
    {
      campaign: 'demo',
      cluster: 'sim',
      stage: 'main',
      message: 'Job 1 ran out of memory.',
      job: job.token,
      schedulerId: '1',
      reason: 'out_of_memory',
      exitCode: 1,
      step: 30,
      nodes: ['n1', 'n2'],
      blamedHost: null,
      nodeHours: 4,
    },
  ]);
  expect(job.status).toMatchObject({
    state: 'ended',
    exitCode: 1,
    fromStep: 0,
    toStep: 30,
    evidence: {
      scheduler: { nodes: ['n1', 'n2'] },
      exit: { code: 1 },
      signs: { out_of_memory: 'CUDA OOM' },
      logTail: 'Traceback',
    },
  });
});

describe('a training job', () => {
  test('has finished if the last checkpoint exists, whatever its exit code', () => {
    const { main } = campaign({ main: {} });
    const job = main.start();
    main.save(100);
    expect(verdict(job.crash())).toBe('finished: finished at step 100');
  });

  test('has finished at the end of its own script, although the stage is now longer', () => {
    const { main } = campaign({ main: {} });
    const job = main.start();
    main.revise({ until: 200, launchHash: 'longer' });
    expect(verdict(job.finish())).toBe('finished: finished at step 100');
    expect(main.pending.snapshot.endStep).toBe(200);
  });

  test.for([
    ['crashed: ended with exit code 1', { code: 1 }],
    ['crashed: ended with exit code 0 before step 100', { code: 0 }],
    ['crashed: ended with exit code 2 (in setup)', { code: 2, message: 'in setup' }],
    ['crashed: ended with exit code 7', { exitCode: 7 }],
    ['crashed: was ended by a signal, with exit code 143', { code: 143, note: 'signal' }],
    ['crashed: vanished and left no exit code', { state: 'gone' }],
    ['crashed: vanished and left no exit code', { state: null }],
    ['finished: found its stage already done', { code: 0, note: 'done' }],
    ['withdrawn: stood aside: job 2 runs', { code: 0, note: 'overtaken', message: 'job 2 runs' }],
    ['refused: would not start: a stop file', { code: 0, note: 'stopped', message: 'a stop file' }],
    ['refused: would not start: no source', { code: 1, note: 'refused', message: 'no source' }],
    ['walltime: reached its walltime', { cause: 'walltime' }],
    ['preempted: was pre-empted', { cause: 'preempted' }],
    ['node_failure: lost a node', { cause: 'node_failure' }],
    ['out_of_memory: ran out of memory', { cause: 'out_of_memory' }],
    ['deleted: was deleted by someone else', { cause: 'deleted' }],
    ['walltime: saved and stopped ahead of its walltime', { code: 0, signs: { timed_exit: '' } }],
    ['disk_full: ran out of disk space or quota: EDQUOT', { signs: { disk_full: 'EDQUOT' } }],
  ])('is %s, given %j', ([expected, end]) => {
    expect(verdict(ended(end))).toBe(expected);
  });
});

describe('a task', () => {
  test.for([
    ['finished: finished', { code: 0 }],
    ['finished: finished', { exitCode: 0 }],
    ['crashed: ended with exit code 1', { code: 1, exitCode: 0 }],
    ['crashed: ended with exit code 1', { exitCode: 1 }],
    ['crashed: was ended by a signal, with exit code 0', { code: 0, note: 'signal' }],
    ['crashed: ended with exit code 0', { exitCode: 0, cause: 'never_started' }],
    ['crashed: vanished and left no exit code', { state: null }],
    ['preempted: was pre-empted', { exitCode: 0, cause: 'preempted' }],
  ])('is %s, given %j', ([expected, end]) => {
    expect(verdict(ended(end, { stage: { kind: 'task' } }))).toBe(expected);
  });

  test('that never ran its command has not finished, although the scheduler gives 0', () => {
    const { task } = campaign({ task: { kind: 'task' } });
    expect(task.submit().end({ exitCode: 0 }).status.endReason).toBe('never_started');
  });

  test('that exits with 0 just as it is cancelled has finished', () => {
    const { task } = campaign({ task: { kind: 'task' } });
    const job = task.start();
    task.ask('cancel');
    expect(job.end({ code: 0 }).status.endReason).toBe('finished');
  });
});

describe('when the evidence disagrees', () => {
  const peers = { node_failure: 'peer lost' };

  test.for([
    ['the scheduler comes before the log', 'walltime', { cause: 'walltime', signs: peers }],
    ['lost peers follow from a time limit', 'walltime', { signs: { ...peers, walltime: 'x' } }],
    ['lost peers follow from pre-emption', 'preempted', { signs: { ...peers, preempted: 'x' } }],
    ['or from a lack of memory', 'out_of_memory', { signs: { ...peers, out_of_memory: 'x' } }],
    [
      'a full disk outweighs walltime',
      'disk_full',
      { cause: 'walltime', signs: { disk_full: '' } },
    ],
    ['a time limit can look like qdel', 'walltime', { cause: 'deleted', signs: { walltime: 'x' } }],
    ['so can pre-emption', 'preempted', { cause: 'deleted', signs: { preempted: 'x' } }],
    ['so can using all the time', 'walltime', { cause: 'deleted', usedSeconds: 6 * 3600 }],
    ['a second less is a qdel', 'deleted', { cause: 'deleted', usedSeconds: 6 * 3600 - 1 }],
  ])('%s', ([, reason, end]) => {
    expect(ended(end).status.endReason).toBe(reason);
  });

  test('a hint that was read while the job ran counts too', () => {
    const { main } = campaign({ main: {} });
    const job = main.start().log({ signs: { out_of_memory: 'OOM' } });
    expect(job.crash().status.endReason).toBe('out_of_memory');
  });

  test.for([
    [1, { code: 1, exitCode: 271 }],
    [271, { code: 143, note: 'signal', exitCode: 271 }],
    [143, { code: 143, note: 'signal', state: null }],
    [null, {}],
  ])("the exit code is the script's, but the scheduler's after a signal: %s", ([code, end]) => {
    expect(ended(end).status.exitCode).toBe(code);
  });
});

describe('where the scheduler keeps no history', () => {
  const signal = { code: 143, note: 'signal', state: 'gone' };

  test.for([
    ['two minutes of 6 hours', 6 * HOUR, 2 * MINUTE],
    ['a twentieth of 10 minutes', 10 * MINUTE, 30 * SECOND],
    ['a second of 10', 10 * SECOND, SECOND],
  ])('a signal within %s is the walltime', ([, walltime, slack]) => {
    const after = (ranMs) => verdict(ended(signal, { ranMs, stage: { walltime } }));
    expect(after(walltime - slack)).toBe('walltime: reached its walltime');
    expect(after(walltime - slack - 1)).toMatch(/^crashed/);
  });

  test('an exit of its own at that time is a crash', () => {
    const job = ended({ code: 1, state: 'gone' }, { ranMs: 6 * HOUR });
    expect(job.status.endReason).toBe('crashed');
  });
});

describe('a job that never ran', () => {
  test.for([
    ['never started', null, {}],
    ['never started', null, { state: null }],
    ['never started', null, { code: 143, note: 'signal' }],
    ['never started (prolog failed)', 'prolog failed', {}],
    ['never started (the scheduler has no record of it)', 'Not enough nodes', { state: 'gone' }],
  ])('%s', ([detail, comment, end]) => {
    const { main } = campaign({ main: {} });
    const job = main.submit().poll('queued', { comment }).end(end);
    expect(verdict(job)).toBe(`never_started: ${detail}`);
    expect(job.status).toMatchObject({ fromStep: null, toStep: null });
  });

  test('because the scheduler refused it has no id to be named by', () => {
    const { main } = campaign({ main: {} });
    main.pending.see({ tried: true, refusal: 'No queue a.b here.' }).end({ state: null });
    expect(main.events('job.ended')).toMatchObject([
      { reason: 'refused', message: 'The job was refused: No queue a.b here.', nodes: [] },
    ]);
  });
});

describe('a job that Anneal ended says why', () => {
  test('it was cancelled', () => {
    const { main } = campaign({ main: {} });
    const job = main.start();
    main.ask('cancel');
    expect(verdict(job.deleted())).toBe('cancelled: was cancelled because the stage was cancelled');
  });

  test('it was withdrawn', () => {
    const { main } = campaign({ main: {} });
    const job = main.submit();
    main.revise({ launchHash: 'new' });
    expect(verdict(job.deleted())).toBe('withdrawn: was withdrawn because the stage was changed');
  });
});

describe('a lost node', () => {
  const died = (host) => ({ node_failure: `${host}: shepherd died` });

  test.for([
    ['x1', ['x0', 'x1'], 'x1'],
    ['x1.cm.site.gov', ['x0', 'x1'], 'x1'],
    ['x1-hsn0', ['x0', 'x1.site.gov'], 'x1.site.gov'],
    ['x1-hsn12.Site.gov', ['x1'], 'x1'],
    ['x1-hsn', ['x1'], 'x1'],
    ['10.0.0.2', ['10.0.0.1', '10.0.0.2'], '10.0.0.2'],
    ['x9', ['x0', 'x1'], 'x9'],
  ])('that the log calls %s, among %j, is %s', ([named, nodes, host]) => {
    const job = ended({ code: 1, nodes, signs: died(named) });
    expect(job.run.events('job.ended')).toMatchObject([
      { message: `Job 1 lost a node (${host}).`, blamedHost: host },
    ]);
    expect(job.status.evidence.blamedHost).toBe(host);
  });

  test('is named by an earlier line if the last one names none', () => {
    const { main } = campaign({ main: {} });
    const job = main.start().log({ signs: died('x1') });
    job.crash({ signs: { node_failure: 'fabric error' }, state: null });
    expect(job.status.endDetail).toBe('lost a node (x1)');
  });

  test('is not named if no line names it', () => {
    expect(ended({ cause: 'node_failure', nodes: ['x1'] }).status.endDetail).toBe('lost a node');
  });

  test('is not blamed for a job that reached its walltime', () => {
    expect(ended({ cause: 'walltime', signs: died('x1') }).status.evidence.blamedHost).toBeNull();
  });
});
