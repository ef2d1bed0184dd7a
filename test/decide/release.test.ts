// A pin may be the last copy of its checkpoint, so it goes only when someone has said so.
import { describe, expect, test } from 'vitest';
import { campaign, MINUTE } from './support/scenario.ts';

/** `cool` holds a pin, and its job runs. */
function pinned(fields = {}, others = {}) {
  const scenario = campaign({ main: {}, cool: { from: 'main', ...fields }, ...others });
  scenario.main.finish();
  return { ...scenario, job: scenario.cool.start() };
}

test('a pin is kept when its stage ends, until a person releases it', () => {
  const { run, cool, job } = pinned();
  job.finish();
  expect(cool.operation).toBeNull();
  cool.ask('release');
  const { serial } = cool.operation;
  run.wait(MINUTE);
  expect(cool.operation).toEqual({ kind: 'release', serial });
  cool.answer({ kind: 'released' });
  expect(cool.events('stage.source_released')).toMatchObject([
    { message: 'Released its pinned source.', bytes: 800 },
  ]);
  expect(cool.status).toMatchObject({ pinnedBytes: null, pinnedOwnBytes: null, operation: null });
});

test('a release is refused while the stage may load its source, or if it has none', () => {
  const { main, cool } = pinned();
  expect(() => cool.ask('release')).toThrow(
    'Stage cool has not ended, and may still load its source.',
  );
  expect(() => main.ask('release')).toThrow('Stage main holds no pin.');
});

test('a stage is not opened again while its source is being deleted, and then pins afresh', () => {
  const { cool, job } = pinned({ retries: 0 });
  job.crash();
  cool.ask('release');
  expect(() => cool.ask('retry')).toThrow(
    'The source of cool is being released. Ask again once it is.',
  );
  cool.answer({ kind: 'released' });
  cool.ask('retry');
  cool.finish();
  expect([cool.events('checkpoint.pinned').length, cool.operation]).toEqual([2, null]);
});

test('a release that waits behind other file work is called off by a retry', () => {
  const { cool, job } = pinned({ training: { rangeTestFile: '/table' } });
  job.finish();
  cool.ask('cancel');
  cool.ask('release');
  cool.ask('retry');
  cool.answer({ kind: 'suggested', rate: 0.0003 });
  expect([cool.state, cool.operation]).toEqual(['succeeded', null]);
});

describe('with `releaseSource`', () => {
  test('the pin goes once the stage has succeeded', () => {
    const { cool, job } = pinned({ releaseSource: true });
    expect(cool.operation).toBeNull();
    job.finish();
    expect(cool.operation.kind).toBe('release');
  });

  test('it stays if the stage failed', () => {
    const { cool, job } = pinned({ releaseSource: true, retries: 0 });
    job.crash();
    expect([cool.state, cool.operation]).toEqual(['failed', null]);
  });

  test('a stage with no source has nothing to release', () => {
    const { main } = campaign({ main: { releaseSource: true } });
    main.finish();
    expect(main.operation).toBeNull();
  });

  test('a stage that is made longer pins again, and releases again', () => {
    const { cool, job } = pinned({ releaseSource: true });
    job.finish();
    cool.answer({ kind: 'released' });
    cool.revise({ until: 200 });
    cool.finish();
    expect(cool.operation.kind).toBe('release');
  });

  test('a release that fails is told, and tried again only when a person asks', () => {
    const { cool, job } = pinned({ releaseSource: true });
    job.finish();
    cool.failOperation('Permission denied.');
    expect(cool.events('stage.release_failed')).toMatchObject([{ message: 'Permission denied.' }]);
    expect([cool.state, cool.operation]).toEqual(['succeeded', null]);
    cool.ask('rollback', 120);
    cool.rolledBackTo(120);
    cool.finish();
    expect(cool.operation).toBeNull();
    cool.ask('release');
    expect(cool.operation.kind).toBe('release');
  });

  test('branches do not hold up the release, since they pin its own checkpoints', () => {
    const { cool, job } = pinned({ releaseSource: true }, { next: { from: 'cool' } });
    job.finish();
    expect(cool.operation.kind).toBe('release');
  });
});

describe("a task's source, from which its children pin,", () => {
  function converted(fields = {}) {
    const scenario = campaign({
      main: {},
      convert: { kind: 'task', from: 'main', ...fields },
      score: { kind: 'task', from: 'convert' },
      upload: { kind: 'task', from: 'convert' },
    });
    scenario.main.finish();
    scenario.convert.finish();
    return scenario;
  }

  test('cannot be released before they have', () => {
    const { convert, score } = converted();
    score.pin();
    expect(() => convert.ask('release')).toThrow(
      "Stage upload has yet to pin from convert's source.",
    );
  });

  test('goes by itself once each has pinned or ended', () => {
    const { convert, score, upload } = converted({ releaseSource: true });
    score.pin();
    expect(convert.operation).toBeNull();
    upload.ask('cancel');
    expect(convert.operation.kind).toBe('release');
  });
});
