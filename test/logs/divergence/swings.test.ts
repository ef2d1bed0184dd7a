import { describe, expect, test } from 'vitest';
import {
  HEALTHY,
  huggingFace,
  lines,
  megatron,
  shownSteps,
  suspect,
  torchtitan,
} from './support.ts';

const LOW = lines(20, 2);
const swung = ({ divergence }) => divergence?.message.startsWith('The loss swung') ?? false;

describe('a loss that swings', () => {
  test('for a period is reported with its bounds and lines', () => {
    const run = huggingFace([LOW, 50, 2, 80, 1, lines(40, 50, 2)]);
    expect(run.divergence).toMatchObject({
      kind: 'spike',
      step: 51,
      since: 20,
      message: 'The loss swung between 1 and 80 from step 21 to step 51.',
    });
    expect(shownSteps(run)).toEqual([21, 50, 51]);
  });

  test('is reported at a wild line', () => {
    expect(huggingFace([LOW, lines(40, 50, 2, 2, 2)]).divergence?.step).toBe(53);
  });

  test("from a job's first line is seen", () => {
    expect(huggingFace(lines(40, 700, 6)).divergence).toMatchObject({ step: 33, since: 2 });
  });

  test('is suspect between its leaps, from the second on', () => {
    expect(huggingFace([LOW, 50, 2])).toMatchObject(HEALTHY);
    expect(huggingFace([LOW, 50, 2, 50, 2])).toMatchObject(suspect(20));
    expect(huggingFace([LOW, 50, 2, 11, 2])).toMatchObject(HEALTHY);
  });

  test('is cleared by 5 usual lines for each wild one, and by 200 at most', () => {
    expect(huggingFace([LOW, 50, 2, 50, lines(8, 2)])).toMatchObject(suspect(20));
    expect(huggingFace([LOW, 50, 2, 50, lines(9, 2)])).toMatchObject(HEALTHY);
    const resting = (count: number) =>
      huggingFace([LOW, lines(30, 50), 2, lines(30, 50), lines(count, 2)], { endStep: null });
    expect(resting(199)).toMatchObject(suspect(20));
    expect(resting(200)).toMatchObject(HEALTHY);
  });

  test('needs more than one wild line in six', () => {
    expect(huggingFace([LOW, lines(200, 50, 2, 2, 2, 2, 2)]).divergence).toBeNull();
    expect(huggingFace([LOW, lines(200, 50, 2, 2, 2, 2)]).divergence?.step).toBe(71);
  });

  test('needs three leaps', () => {
    const leap = [...lines(10, 50), ...lines(5, 2)];
    expect(huggingFace([LOW, leap, lines(20, 50)])).toMatchObject(suspect(20));
    expect(huggingFace([LOW, leap, leap, 50]).divergence?.step).toBe(51);
  });

  test('must halve after one leap, and then double, to have leapt again', () => {
    expect(huggingFace([LOW, 100, 49, 200, 2])).toMatchObject(suspect(20));
    expect(huggingFace([LOW, 100, 50, 200, 2])).toMatchObject(HEALTHY);
    expect(huggingFace([LOW, 100, 40, 81, 2])).toMatchObject(suspect(20));
    expect(huggingFace([LOW, 100, 40, 80, 2])).toMatchObject(HEALTHY);
  });

  test('may take several lines over each leap', () => {
    const slowly = lines(40, 20, 30, 45, 60, 45, 28, 20);
    expect(swung(huggingFace([LOW, slowly]))).toBe(true);
  });
});

describe('a line is wild', () => {
  test.each([
    ['10 above the low', huggingFace, LOW, 2, 12],
    ['5 times the low', huggingFace, lines(20, 4), 4, 20],
    ['10, where the low is below 0', huggingFace, lines(20, -20), -20, 10],
    ["5 above Megatron's low", megatron, LOW, 2, 7],
    ["twice Megatron's low", megatron, lines(20, 8), 8, 16],
    ["5 above torchtitan's low", torchtitan, LOW, 2, 7],
    ['3 spreads above the low', huggingFace, lines(20, 7, 2), 2, 17],
    ["100 above the low, in a job's first 200 lines", huggingFace, lines(200, 60, 2), 2, 102],
    ['10 times the low, in those lines', huggingFace, lines(200, 90, 20), 20, 200],
    ['3 spreads alone, after them', huggingFace, lines(208, 60, 2), 2, 176],
  ])('beyond %s', (_, trainer, before, low, limit) => {
    expect(trainer([before, lines(40, limit, low)]).divergence).toBeNull();
    expect(swung(trainer([before, lines(40, limit + 0.01, low)]))).toBe(true);
  });

  test('although one great spike came before', () => {
    expect(swung(huggingFace([LOW, 1000, LOW, lines(40, 13, 2)]))).toBe(true);
  });
});

describe("at the stage's end, a swing", () => {
  const ending = (...rows) => huggingFace([LOW, ...rows], { endStep: 20 + rows.flat().length });

  test('need not have lasted a period, but must have had enough wild lines', () => {
    expect(ending(lines(8, 50, 2)).divergence).toMatchObject({
      since: 20,
      message: 'The loss swung between 2 and 50 from step 21 to step 28.',
    });
    expect(ending(lines(6, 50, 2))).toMatchObject(HEALTHY);
  });

  test("of a token's mean need be only 5 above its low", () => {
    expect(swung(megatron([LOW, lines(8, 9, 2)], { endStep: 28 }))).toBe(true);
  });

  test('is over if the last 9 losses are all less than 10 above its low', () => {
    const swinging = lines(15, 50, 2);
    expect(swung(ending(swinging, lines(8, 2)))).toBe(true);
    expect(swung(ending(swinging, lines(8, 2), 12))).toBe(true);
    expect(ending(swinging, lines(8, 2), 11.9)).toMatchObject(HEALTHY);
  });
});
