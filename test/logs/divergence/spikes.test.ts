import { describe, expect, test } from 'vitest';
import { deepSpeedLine } from '../support.ts';
import {
  CALM,
  HEALTHY,
  huggingFace,
  lines,
  megatron,
  ramp,
  shownSteps,
  suspect,
} from './support.ts';

describe('a rise', () => {
  test.each([
    ['20%', CALM, 3, 3.01],
    ['20% of a level below 0', lines(20, -10), -8, -7.99],
    ['0.1', lines(20, 0.25), 0.34, 0.36],
    ['5 times the noise', lines(20, 2.5, 2.75), 3.74, 3.76],
  ])('begins when a loss passes the level by %s', (_, before, under, over) => {
    expect(huggingFace([before, under])).toMatchObject(HEALTHY);
    expect(huggingFace([before, over])).toMatchObject(suspect(20));
  });

  test('of one step is cleared by the next line, and leaves the smoothed loss alone', () => {
    expect(megatron([CALM, 7])).toMatchObject({ loss: 7, smoothedLoss: 2.5, ...suspect(20) });
    expect(megatron([CALM, 7, 7])).toMatchObject(suspect(20));
    expect(megatron([CALM, 7, 2.5])).toMatchObject(HEALTHY);
  });

  test('of many steps is suspect until the smoothed loss is back too', () => {
    expect(megatron([CALM, lines(10, 7), lines(4, 3)])).toMatchObject(suspect(20));
    expect(megatron([CALM, lines(10, 7), lines(5, 3)])).toMatchObject(HEALTHY);
  });

  test('that lasts a period is reported with its figures and lines', () => {
    expect(megatron([CALM, lines(30, 7)])).toMatchObject(suspect(20));
    const { divergence, suspectSince } = megatron([CALM, lines(40, 7)]);
    expect(suspectSince).toBeNull();
    expect(divergence).toEqual({
      kind: 'spike',
      step: 51,
      since: 20,
      message: 'The loss rose from 2.5 at step 21, and was still 7 at step 51.',
      lines: [
        deepSpeedLine(20).trim(),
        deepSpeedLine(21, { loss: 7 }).trim(),
        deepSpeedLine(51, { loss: 7 }).trim(),
      ],
    });
  });
});

describe('a period', () => {
  test.each([
    [0, 100, 30],
    [0, 500, 50],
    [9000, 9500, 50],
    [0, 5000, 200],
    [0, null, 200],
  ])('in a stage from step %i to %s is %i steps', (startStep, endStep, period) => {
    const run = megatron([CALM, lines(period + 5, 7)], { startStep, endStep, fromStep: startStep });
    expect(run.divergence?.step).toBe(startStep + 21 + period);
  });

  test('is at least 10 lines', () => {
    const run = megatron([lines(5, 2.5), lines(15, 7)], { every: 10 });
    expect(run.divergence).toMatchObject({ step: 150, since: 50 });
  });
});

describe('after a period, a smoothed loss', () => {
  test.each([
    ['1.5', 2.5, 4],
    ['30%', 10, 13],
    ['3 times a level under 0.5', 0.25, 1],
    ['0.5 at the least', 0.125, 0.625],
    ['30% of a level below 0', -10, -7],
  ])('is far above the level by more than %s', (_, level, limit) => {
    const settlingAt = (loss: number) => huggingFace([lines(20, level), lines(31, loss)]);
    expect(settlingAt(limit)).toMatchObject(HEALTHY);
    expect(settlingAt(limit + 0.01).divergence).toMatchObject({ step: 51, since: 20 });
  });

  test('that has shed over a fifth of its excess gets another period', () => {
    const fallingTo = (loss: number) => megatron([CALM, lines(15, 7.5), lines(50, loss)]);
    expect(fallingTo(6.5).divergence).toMatchObject({ step: 51, since: 20 });
    expect(fallingTo(6.4).divergence).toMatchObject({ step: 81, since: 20 });
  });

  test('that only falls back from a later peak is not recovering', () => {
    const run = megatron([CALM, lines(15, 7), lines(20, 5), lines(10, 7), lines(20, 5)]);
    expect(run.divergence?.step).toBe(81);
  });

  test('that is recovering stays suspect, although it is no longer far', () => {
    expect(megatron([CALM, lines(15, 7), lines(45, 3.5)])).toMatchObject(suspect(20));
    expect(megatron([CALM, lines(15, 7), lines(46, 3.5)])).toMatchObject(HEALTHY);
  });

  test.each([
    ['2% of the level', lines(20, 12.5), 15.5, 15.75, 15.76],
    ['1.5 times the noise', lines(20, 2.5, 2.625), 3.25, 3.43, 3.44],
  ])('that has climbed by over %s stays suspect', (_, before, opening, steady, climbed) => {
    const goingTo = (loss: number) => megatron([before, lines(5, opening), lines(26, loss)]);
    expect(goingTo(steady)).toMatchObject(HEALTHY);
    expect(goingTo(climbed)).toMatchObject(suspect(20));
  });

  test('that climbs on is a divergence from its first rise', () => {
    const run = megatron([CALM, lines(10, 3.1), lines(21, 3.4), lines(30, 3.7), lines(30, 4.1)]);
    expect(run.divergence).toMatchObject({ step: 111, since: 20 });
  });

  test('that is steady becomes the level', () => {
    const harderData = [...CALM, ...lines(31, 3.5)];
    expect(megatron([harderData, lines(31, 4.9)])).toMatchObject(HEALTHY);
    const run = megatron([harderData, lines(31, 7)]);
    expect(run.divergence?.message).toBe(
      'The loss rose from 3.5 at step 52, and was still 7 at step 82.',
    );
    expect(shownSteps(run)).toEqual([51, 52, 82]);
  });
});

describe('the level', () => {
  const levelAfter = (rows, options = {}) => {
    const { divergence } = megatron([...rows, lines(210, 7)], { endStep: null, ...options });
    return Number(/rose from (\S+)/.exec(divergence?.message ?? '')?.[1]);
  };

  test("is the second lowest of a job's first 5 losses", () => {
    expect(levelAfter([3, 2, 2.6, 2.4, 2.8])).toBe(2.4);
    expect(megatron([lines(4, 2.5), 7])).toMatchObject(HEALTHY);
    expect(megatron([lines(5, 2.5), 7])).toMatchObject(suspect(5));
  });

  test("shows a spike in a job's first lines, but one low first line is no measure", () => {
    const run = megatron([2.5, 2.5, lines(40, 7)]);
    expect(run.divergence).toMatchObject({ step: 36, since: 2 });
    expect(shownSteps(run)).toEqual([2, 6, 36]);
    expect(megatron([0.25, lines(40, 2.5)])).toMatchObject(HEALTHY);
  });

  test('follows the smoothed loss down at once', () => {
    expect(levelAfter([lines(20, 3), lines(4, 2)])).toBe(3);
    expect(levelAfter([lines(20, 3), lines(5, 2)])).toBe(2);
  });

  test('follows it up over about 2,000 steps', () => {
    const level = levelAfter([CALM, lines(104, 2.9)], { every: 20 });
    expect(level).toBeCloseTo(2.9 - 0.4 / Math.E, 2);
  });

  test('follows it up by at most a tenth of the way in one line', () => {
    expect(levelAfter([CALM, lines(5, 2.9)], { every: 1000 })).toBe(2.54);
  });
});

describe('the noise', () => {
  test.each([
    ['their usual change', [2.5, 2.6, 2.8, 2.5, 2.75], 3.75],
    ['at most 0.5', [2, 4, 2, 4, 2], 4.5],
    ['at most 5% of a high level', [20, 24, 20, 24, 20], 25],
  ])("of a job's first losses is %s", (_, first, limit) => {
    expect(megatron([first, limit])).toMatchObject(HEALTHY);
    expect(megatron([first, limit + 0.01])).toMatchObject(suspect(5));
  });

  test('grows and shrinks with the changes from line to line', () => {
    const noisy = lines(100, 2.9, 2.5);
    expect(megatron([CALM, noisy, 4.4])).toMatchObject(HEALTHY);
    expect(megatron([CALM, noisy, 4.6])).toMatchObject(suspect(120));
    expect(megatron([CALM, noisy, lines(40, 2.5), 3.1])).toMatchObject(suspect(160));
  });

  test('is widened neither by one spike nor by the changes at the top of a rise', () => {
    expect(megatron([CALM, 7, 2.5, 3.1]).suspectSince).toBe(22);
    expect(megatron([CALM, lines(31, 4.4, 4.1)]).divergence?.step).toBe(51);
  });
});

describe('the first suspect step', () => {
  test.each([
    ['3% of the level', lines(20, 12.5), 12.875, 12.88],
    ['twice the noise', lines(20, 2.5, 2.625), 2.74, 2.76],
    ['0.01', lines(20, 0.125), 0.134, 0.136],
  ])('is the last within %s', (_, before, usual, crept) => {
    expect(megatron([before, usual, 16])).toMatchObject(suspect(21));
    expect(megatron([before, crept, 16])).toMatchObject(suspect(20));
  });

  test("among a job's first 5 lines is the last within 20% of the lowest", () => {
    expect(megatron([2.5, 2.5, 3, lines(3, 7)])).toMatchObject(suspect(3));
    expect(megatron([2.5, 2.5, 3.01, lines(3, 7)])).toMatchObject(suspect(2));
  });

  test('goes back no further than two periods', () => {
    expect(megatron([CALM, lines(50, 2.9), 7])).toMatchObject(suspect(20));
    expect(megatron([CALM, lines(100, 2.9), 7])).toMatchObject(suspect(60));
  });

  test('is kept by a rise that returns sooner than the one before it lasted', () => {
    // The first rise lasts 14 steps, until the smoothed loss is back at step 35.
    const returningAt = (step: number) => megatron([CALM, lines(10, 7), lines(step - 31, 2.5), 7]);
    expect(returningAt(48)).toMatchObject(suspect(20));
    expect(returningAt(49)).toMatchObject(suspect(48));
  });
});

describe('a signed loss', () => {
  const LOW = lines(10, 0.25);

  test.each([
    ['began under 0.05', [0.04, ...LOW], [0.05, ...LOW]],
    ['has been below 0', [...LOW, -0.01, ...LOW], [...LOW, 0, ...LOW]],
  ])('is one that %s, and may climb', (_, signed, unsigned) => {
    const climb = [...ramp(20, 0.25, 3), ...lines(60, 3)];
    expect(huggingFace([signed, climb])).toMatchObject(HEALTHY);
    expect(huggingFace([unsigned, climb]).divergence?.kind).toBe('spike');
  });

  test('is far above its level if half of the rise came in one line', () => {
    const by = (...stairs: number[]) => huggingFace([0, LOW, ...stairs.map((to) => lines(16, to))]);
    expect(by(1.25, 2.25).divergence).toMatchObject({ step: 42, since: 11 });
    expect(by(0.75, 2.25).divergence).toMatchObject({ step: 42, since: 11 });
    expect(huggingFace([0, LOW, lines(9, 1.2), lines(9, 2.15), lines(60, 2.25)])).toMatchObject(
      HEALTHY,
    );
  });

  test.each([
    [0.25, 5.25],
    [-2.5, 5],
  ])('is far above a level of %d at %d, however it got there', (level, far) => {
    const climbingTo = (to: number) =>
      huggingFace([0, lines(10, level), ramp(10, level, to), lines(60, to)]);
    expect(climbingTo(far - 0.01)).toMatchObject(HEALTHY);
    expect(climbingTo(far).divergence?.kind).toBe('spike');
  });

  test('stays signed in the next job', () => {
    const after = huggingFace([0, LOW], { last: true });
    const run = huggingFace([LOW, ramp(20, 0.25, 3), lines(60, 3)], { fromStep: 11, after });
    expect(run).toMatchObject(HEALTHY);
  });
});

describe("at the stage's end, a rise", () => {
  const ending = (...rows) => megatron([CALM, ...rows], { endStep: 20 + rows.flat().length });

  test('of 10 lines spoils the final checkpoint, and one of 9 is cleared', () => {
    const run = ending(lines(10, 7));
    expect(run.divergence).toMatchObject({ kind: 'spike', step: 30, since: 20 });
    expect(shownSteps(run)).toEqual([20, 21, 30]);
    expect(ending(lines(9, 7))).toMatchObject(HEALTHY);
  });

  test('must be far above the level, and has no time left to recover', () => {
    expect(ending(lines(10, 4))).toMatchObject(HEALTHY);
    expect(ending(lines(10, 7), lines(10, 4.1)).divergence?.step).toBe(40);
  });

  test('that has passed leaves nothing behind', () => {
    expect(ending(lines(10, 7), lines(5, 2.5))).toMatchObject(HEALTHY);
  });
});

describe("at the end of a job's log, a rise", () => {
  const ending = (...rows) => huggingFace(rows, { last: true });

  test('of 10 lines and by more than 5 is a divergence', () => {
    const run = ending(CALM, lines(10, 7.51));
    expect(run.divergence).toMatchObject({ kind: 'spike', step: 30, since: 20 });
    expect(shownSteps(run)).toEqual([20, 21]);
    expect(ending(CALM, lines(9, 7.51))).toMatchObject(suspect(20));
    expect(ending(CALM, lines(10, 7.5))).toMatchObject(suspect(20));
  });

  test('is left open if it is recovering, or not far above a high level', () => {
    expect(ending(CALM, lines(10, 12), lines(10, 9))).toMatchObject(suspect(20));
    expect(ending(lines(20, 20), lines(10, 26))).toMatchObject(suspect(20));
    expect(ending(lines(20, 20), lines(10, 26.1)).divergence?.since).toBe(20);
  });
});

describe('a rise that a walltime cuts off', () => {
  const cutAt = (step: number) => megatron([CALM, lines(step - 20, 7)], { last: true });
  const nextJob = (fromStep: number, rows, after = cutAt(35)) =>
    megatron(rows, { fromStep, after });

  test('is judged in the next job, by the level and the period that it had', () => {
    const run = nextJob(30, [4, 7.5, lines(30, 7)]);
    expect(run.divergence).toMatchObject({
      since: 20,
      message: 'The loss rose from 2.5 at step 21, and was still 7 at step 51.',
    });
    expect(shownSteps(run)).toEqual([20, 21, 51]);
  });

  test('gets 10 lines of that job first', () => {
    expect(nextJob(48, lines(20, 7), cutAt(48)).divergence?.step).toBe(58);
  });

  test('is cleared there if the loss is back', () => {
    expect(nextJob(30, [2.5])).toMatchObject(HEALTHY);
  });

  test('is handed on by a job that logged no step', () => {
    const idle = megatron([], { fromStep: 30, after: cutAt(35), last: true });
    expect(nextJob(30, lines(30, 7), idle).divergence?.since).toBe(20);
  });

  test('is forgotten by a job that starts from before it', () => {
    expect(nextJob(20, lines(40, 7)).divergence).toMatchObject({ step: 50, since: 20 });
    expect(nextJob(19, lines(40, 7))).toMatchObject(HEALTHY);
  });
});
