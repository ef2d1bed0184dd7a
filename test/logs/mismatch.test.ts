import { describe, expect, test } from 'vitest';
import { batchAt, batchSchedule } from '../../services/model/batch.ts';
import { afterTruncation } from '../../services/logs/log-state.ts';
import { rateAt } from '../../services/model/rate.ts';
import {
  BATCH,
  cooldownRate,
  deepSpeedLine,
  loadedLine,
  nvidiaLine,
  patternStage,
  read,
  stageOf,
  steps,
} from './support.ts';

const RANDOM = '    will not load any checkpoints and will start from random\n';
const mismatch = (log: string, context) => read(log, context).digest.mismatch;

describe('the first step', () => {
  test.each([
    ['the next step', 500, steps(501, 505, nvidiaLine)],
    ['a log interval of 100', 550, steps(600, 900, nvidiaLine, 100)],
    ['a first line ahead of the interval', 500, nvidiaLine(501) + steps(600, 900, nvidiaLine, 100)],
    ['a fresh start', 0, RANDOM + steps(10, 50, nvidiaLine, 10)],
    ['a teacher that is loaded too', 500, loadedLine(500) + loadedLine(0) + nvidiaLine(510)],
    ['an external run', null, RANDOM + steps(7000, 7005, nvidiaLine)],
  ])('may be %s', (_, fromStep, log) => {
    expect(mismatch(log, { fromStep })).toBeNull();
  });

  test.each([
    [500, nvidiaLine(1), 'its log shows step 1'],
    [50, nvidiaLine(50), 'its log shows step 50'],
    [20, RANDOM + nvidiaLine(100), 'it started from random weights'],
    [500, loadedLine(450) + nvidiaLine(600), 'it loaded step 450'],
    [500, steps(901, 902, nvidiaLine), 'its log begins at step 901'],
    [500, steps(501, 510, nvidiaLine) + nvidiaLine(1), 'its log shows step 1'],
  ])('is wrong in case %#', (fromStep, log, what) => {
    expect(mismatch(log, { fromStep })).toMatchObject({
      kind: 'first_step',
      message: `The job was to go on from step ${fromStep}, but ${what}.`,
    });
  });

  test('of a weights-only start must not come from random weights', () => {
    const stage = stageOf(
      {},
      { source: { stage: 'base', step: 900, dir: '/runs/base', layout: null!, final: true } },
    );
    expect(mismatch(loadedLine(0) + nvidiaLine(1), { stage })).toBeNull();
    expect(mismatch(RANDOM + nvidiaLine(1), { stage })?.message).toContain('random weights');
  });

  test('is not sought in a file that lost its start', () => {
    const state = afterTruncation(read('starting\n', { fromStep: 500 }));
    expect(read(steps(900, 905, nvidiaLine), { fromStep: 500 }, state).digest.mismatch).toBeNull();
  });

  test('of a script may repeat the loaded step, and its other counters do not count', () => {
    const stage = patternStage('(?<step>\\d+)/\\d+');
    expect(mismatch('500/900\n501/900\n1/20\n', { stage, fromStep: 500 })).toBeNull();
    expect(mismatch('0/900\n', { stage, fromStep: 500 })?.kind).toBe('first_step');
  });
});

describe('tokens a step', () => {
  const stage = stageOf({ batch: BATCH });

  test.each([
    [deepSpeedLine(1, { batch: 32 }), 'The global batch at step 1 is 32, but the plan has 64.'],
    [
      deepSpeedLine(1, { seqLength: 4096 }),
      'The sequence length at step 1 is 4096, but the plan has 1024.',
    ],
    [
      `  seq_length ............ 2048\n${nvidiaLine(1)}`,
      'The sequence length at step 1 is 2048, but the plan has 1024.',
    ],
  ])('are wrong in case %#', (log, message) => {
    expect(mismatch(log, { stage })).toMatchObject({ kind: 'tokens_per_step', message });
    expect(mismatch(log, {})).toBeNull();
  });

  test('may grow as planned, or by a curriculum', () => {
    const batch = batchSchedule(1024, [
      { samples: 0, global: 16 },
      { samples: 160, global: 64 },
    ]);
    const growing = { stage: stageOf({ batch }) };
    expect(
      mismatch(
        steps(1, 30, (step) => deepSpeedLine(step, { batch: batchAt(batch, step - 1) })),
        growing,
      ),
    ).toBeNull();
    expect(
      mismatch(
        steps(1, 30, (step) => deepSpeedLine(step, { batch: 16 })),
        growing,
      )?.step,
    ).toBe(12);
    const curriculum = deepSpeedLine(1, { seqLength: 64 }).replace(
      'actual_',
      'curriculum_seqlen=   64 | actual_',
    );
    expect(mismatch(`  encoder_seq_length ...... 512\n${curriculum}`, { stage })).toBeNull();
  });

  test("are taken from a script's count, however it is rounded", () => {
    const script = {
      stage: patternStage('step (?<step>\\d+) tokens (?<tokens>\\S+)', null, { batch: BATCH }),
    };
    expect(
      mismatch(
        steps(1, 200, (step) => `step ${step} tokens ${((step * 65536) / 1e6).toFixed(0)}M\n`),
        script,
      ),
    ).toBeNull();
    expect(
      mismatch(
        steps(1, 3, (step) => `step ${step} tokens ${(step * 32768).toLocaleString('en')}\n`),
        script,
      )?.message,
    ).toBe('The log shows 32768 tokens a step at step 2, but the plan has 65536.');
  });
});

describe.each([deepSpeedLine, nvidiaLine])('the rate of a cooldown, in %o', (line) => {
  const [S, R] = [72_500, 2000];
  const rate = cooldownRate(S + R, R);
  const context = { stage: stageOf({ rate }, { startStep: S, endStep: S + R }), fromStep: S };
  const run = (rateOf, figures = {}) =>
    mismatch(
      steps(S + 1, S + R, (step) => line(step, { rate: rateOf(step), ...figures })),
      context,
    );

  test.each([0, 1, 40])('may be %i steps behind', (lag) => {
    expect(run((step) => rateAt(rate, step - lag))).toBeNull();
  });

  test('may be further behind in fp16 only', () => {
    const behind = (step: number) => rateAt(rate, step - 300);
    expect(run(behind, { lossScale: 4096 })).toBeNull();
    expect(run(behind)?.kind).toBe('rate');
  });

  test('is caught at its first line when the fraction is S/T', () => {
    expect(run((step) => rateAt(cooldownRate(S + R, S), step))).toMatchObject({
      step: S + 1,
      message: 'The learning rate at step 72501 is 2.25e-5, but the plan has 1.96e-4.',
    });
  });

  test('is caught at its first line when an old peak survives', () => {
    expect(run((step) => rateAt(cooldownRate(S + R, R, 2.17e-4), step))?.step).toBe(S + 1);
  });

  test('is caught soon when the old schedule never cools', () => {
    expect(run(() => 2e-4)?.step).toBeLessThan(S + 100);
  });
});

describe('the rate of a warm-up', () => {
  const rate = { ...cooldownRate(1000, 100), warmup: 64 * 50 };

  test('waits for the steps that were skipped, and for no others', () => {
    const log = (skipped: number) =>
      steps(1, 100, (step) =>
        nvidiaLine(step, {
          rate: rateAt(rate, Math.max(0, step - 16)),
          skipped: step <= 16 ? skipped : 0,
        }),
      );
    expect(mismatch(log(1), { stage: stageOf({ rate }) })).toBeNull();
    expect(mismatch(log(0), { stage: stageOf({ rate }) })?.kind).toBe('rate');
  });

  test('is held only to the digits that a script prints', () => {
    const stage = patternStage('step (?<step>\\d+) lr (?<rate>\\S+)', null, { rate });
    const log = (factor: number) =>
      steps(1, 1000, (step) => `step ${step} lr ${(factor * rateAt(rate, step)).toFixed(4)}\n`);
    expect(mismatch(log(1), { stage })).toBeNull();
    expect(mismatch(log(2), { stage })?.kind).toBe('rate');
    // A job that is killed while it prints.
    expect(mismatch('step 1 lr 4.0', { stage, last: true })).toBeNull();
  });
});
