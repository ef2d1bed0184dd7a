// A run that someone else launches. Anneal only reads its folder and its log.
import { describe, expect, test } from 'vitest';
import { campaign, HOUR, MINUTE, nanAt } from './support/scenario.ts';

const external = (fields = {}) => ({ kind: 'external', ...fields });

test('it is watched from the start, runs once it has saved, and never gets a job', () => {
  const { run, theirs } = campaign({ theirs: external() });
  expect(theirs.says).toBe('waiting: Waiting for a first checkpoint in /runs/theirs/checkpoints.');
  expect([theirs.status.watched, run.news]).toEqual([true, []]);
  theirs.save(30);
  expect(theirs.says).toBe('running: Watching; its newest checkpoint is step 30.');
  expect([run.news, theirs.jobs]).toEqual([['stage.started'], []]);
});

test('one that is long over has still started, before it succeeds', () => {
  const { run, theirs } = campaign({ theirs: external() });
  theirs.save(120);
  expect(run.news).toEqual(['stage.started', 'stage.succeeded', 'campaign.succeeded']);
  expect(theirs.status.watched).toBe(false);
});

test('it is blocked for as long as its folder cannot be read', () => {
  const { theirs } = campaign({ theirs: external() });
  theirs.set({ watchError: 'Permission denied.' });
  expect(theirs.says).toBe('blocked: Permission denied.');
  theirs.set({ watchError: null });
  expect(theirs.state).toBe('waiting');
});

describe('its last checkpoint must rest before it is pinned', () => {
  test.for([
    ['for twice the poll interval', null, 2 * MINUTE],
    ['or for `settle`', HOUR, HOUR],
  ])('%s', ([, settleMs, restMs]) => {
    const { run, theirs, cool } = campaign({
      theirs: external({ settleMs }),
      cool: { from: 'theirs' },
    });
    theirs.save(100);
    run.wait(restMs - 1);
    expect(theirs.says).toBe('running: Letting its last checkpoint, step 100, settle.');
    expect([cool.operation, run.wakesIn]).toEqual([null, 1]);
    run.wait(1);
    expect([theirs.says, cool.operation.kind]).toEqual(['succeeded: Reached step 100.', 'prepare']);
  });

  test('but only once, although `settle` is then made longer', () => {
    const { run, theirs } = campaign({ theirs: external() });
    theirs.save(100);
    run.wait(2 * MINUTE);
    theirs.revise({ settleMs: HOUR });
    expect(theirs.state).toBe('succeeded');
  });
});

describe('with no known end', () => {
  const endless = external({ until: null });

  test('it succeeds once the campaign has nothing else to do', () => {
    const { run, theirs, cool, other } = campaign({
      theirs: endless,
      cool: { from: 'theirs', at: 20 },
      other: {},
    });
    theirs.save(20);
    cool.finish();
    expect(theirs.state).toBe('running');
    other.finish();
    expect(theirs.says).toBe('succeeded: No stage needs any more of its checkpoints.');
    expect(run.status.state).toBe('succeeded');
  });

  test('it is watched for good if no stage branches from it', () => {
    const { theirs } = campaign({ theirs: endless });
    theirs.save(20);
    expect(theirs.state).toBe('running');
  });

  test('it stays cancelled', () => {
    const { run, theirs } = campaign({ theirs: endless, cool: { from: 'theirs', at: 20 } });
    run.ask('cancel');
    expect(theirs.state).toBe('cancelled');
  });
});

describe('its guards only raise an alert, once', () => {
  test.for([
    ['divergence', nanAt(25)],
    ['plan', { mismatch: { kind: 'rate', step: 25, message: 'Off plan.', lines: [] } }],
    ['log', { error: 'Permission denied.' }],
  ])('%s', ([guard, log]) => {
    const { run, theirs } = campaign({ theirs: external() });
    theirs.save(30);
    theirs.log(log);
    run.wait(HOUR);
    run.wait(HOUR);
    expect([theirs.trips, theirs.state, theirs.operation]).toEqual([
      [`${guard} alert`],
      'running',
      null,
    ]);
  });
});

describe('its divergence', () => {
  /** It diverged at step 25 and saved step 30, and has since been restarted. */
  function restarted() {
    const scenario = campaign({
      theirs: external(),
      before: { from: 'theirs', at: 30 },
      after: { from: 'theirs', at: 40 },
    });
    const { theirs } = scenario;
    theirs.log({ ...nanAt(25), mismatch: { kind: 'rate', step: 1, message: 'Off.', lines: [] } });
    theirs.save(30);
    theirs.log({ divergence: null });
    theirs.save(50);
    return scenario;
  }

  test('puts in doubt only what it saved before it was restarted', () => {
    const { before, after } = restarted();
    before.pin();
    after.pin();
    expect([before.state, after.jobs]).toEqual(['blocked', ['pending']]);
  });

  test('is told again if it recurs, and no other alert is', () => {
    const { theirs, after } = restarted();
    theirs.log(nanAt(35));
    after.pin();
    expect(theirs.trips).toEqual(['plan alert', 'divergence alert', 'divergence alert']);
    expect(after.state).toBe('blocked');
  });

  test('may lie in what is not read yet, so a branch waits for that', () => {
    const { theirs, cool } = campaign({ theirs: external(), cool: { from: 'theirs', at: 20 } });
    theirs.log({ behind: true });
    theirs.save(20);
    cool.pin();
    expect(cool.says).toBe('waiting: Reading the log of theirs up to step 20.');
  });
});

describe('its own record of its settings', () => {
  const using = (stage, taken = null) => ({
    training: { runSettings: { stage, file: '/run/.env', taken } },
  });

  /** Both branches are pinning step 20. */
  function recorded(others = {}) {
    const branch = { from: 'theirs', at: 20, ...using('theirs') };
    const stages = { theirs: external(using('theirs')), a: branch, b: branch, ...others };
    const scenario = campaign(stages);
    scenario.theirs.save(20);
    return scenario;
  }

  test('is read once, and planned with, before any branch starts', () => {
    const { run, theirs, a, b } = recorded();
    a.pin();
    const { serial } = theirs.operation;
    b.pin();
    expect([a.says, a.jobs]).toEqual(['waiting: Reading the settings of theirs.', []]);
    expect(theirs.operation).toEqual({ kind: 'read-settings', serial });

    const settings = { OPT: 'muon', SEQ: '8' };
    theirs.answer({ kind: 'settings-read', recorded: settings });
    expect(theirs.events('stage.settings_read')).toMatchObject([
      { message: 'Read 2 of its settings from /run/.env.', settings },
    ]);
    expect([run.status.outcomes, theirs.operation]).toEqual([
      { theirs: { recorded: settings } },
      null,
    ]);
    a.revise(using('theirs', settings));
    expect(a.jobs).toEqual(['pending']);
  });

  test('may be missing', () => {
    const { theirs, a } = recorded();
    a.pin();
    theirs.answer({ kind: 'settings-read', recorded: {} });
    expect(theirs.events('stage.settings_read')).toMatchObject([
      { message: '/run/.env is missing or unreadable, or holds none of its settings.' },
    ]);
  });

  test('blocks the run, and holds its branches, if it cannot be planned with', () => {
    const { run, theirs, a } = recorded();
    theirs.save(120);
    a.pin();
    run.set({ planError: 'The batch does not divide.' });
    theirs.answer({ kind: 'settings-read', recorded: { GLOBAL_BATCH: '7' } });
    expect([theirs.state, theirs.events('stage.settings_read')]).toEqual(['blocked', []]);
    expect(a.says).toBe('waiting: Waiting for theirs to be retried.');
  });

  test('is not read if a branch began without it, as in version 1', () => {
    const { run, theirs, a, old } = recorded({ old: { from: 'theirs', at: 20 } });
    old.start();
    old.revise(using('theirs'));
    a.pin();
    expect([run.status.outcomes, theirs.operation]).toEqual([{ theirs: { recorded: {} } }, null]);
  });

  test('is read although stages of other lineages have begun', () => {
    const { theirs, a, own, task } = recorded({ own: {}, task: { kind: 'task' } });
    own.start();
    task.start();
    a.pin();
    expect(theirs.operation.kind).toBe('read-settings');
  });
});
