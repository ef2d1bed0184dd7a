import { describe, expect, test } from 'vitest';
import {
  HEALTHY,
  huggingFace,
  lines,
  megatron,
  script,
  shownSteps,
  suspect,
  torchtitan,
} from './support.ts';

describe('a leap after the first loss', () => {
  const staying = (first: number, to: number) => megatron([first, lines(40, to)]);
  const falling = (first: number, to: number) =>
    megatron([first, lines(4, to), lines(70, 0.89 * to)]);

  test.each([
    [2, 5.01],
    [4, 8.01],
    [4.9, 11],
    [1, 4.01],
    [0.75, 5.76],
    [0.25, 5.26],
  ])('from %d to %d is a wreck, although it falls', (first, to) => {
    expect(falling(first, to).divergence).toMatchObject({ kind: 'spike', since: 1 });
  });

  test.each([
    [2, 5],
    [4, 8],
    [5, 11],
    [0.99, 4.01],
    [0.75, 5.75],
    [0.5, 3.01],
    [5, 9.01],
    [9.9, 18],
  ])('from %d to %d is a rise, which is dropped if it falls', (first, to) => {
    expect(staying(first, to).divergence).toMatchObject({ step: 32, since: 1 });
    expect(falling(first, to)).toMatchObject(HEALTHY);
  });

  test.each([
    [0, 11],
    [0.25, 5.25],
    [0.49, 3.01],
    [0.5, 3],
    [5, 9],
    [10, 18.5],
  ])('from %d to %d is nothing, although it stays', (first, to) => {
    expect(megatron([first, to])).toMatchObject(HEALTHY);
    expect(staying(first, to)).toMatchObject(HEALTHY);
  });
});

describe('a wreck', () => {
  test('is reported after 10 lines, and names both steps', () => {
    const run = megatron([2.3, 11, lines(15, 10.9)], { every: 2, fromStep: 100 });
    expect(run.divergence).toMatchObject({
      kind: 'spike',
      step: 122,
      since: 102,
      message:
        'The loss rose from 2.3 at step 102 to 11 at step 104, and was still 10.9 at step 122.',
    });
    expect(shownSteps(run)).toEqual([102, 104, 122]);
  });

  test('waits for a period unless it is then more than 5 above the first loss', () => {
    expect(megatron([2, lines(40, 7.01)]).divergence?.step).toBe(11);
    expect(megatron([2, lines(40, 7)]).divergence?.step).toBe(32);
    expect(megatron([2, lines(10, 7), lines(30, 8)]).divergence?.step).toBe(32);
  });

  test.each([
    ['log', () => ({ last: true })],
    ['stage', (endStep: number) => ({ endStep })],
  ])('is reported after 3 lines if the %s ends', (_, endingAt) => {
    expect(megatron([2, 11, 11, 11], endingAt(4)).divergence).toMatchObject({ step: 4, since: 1 });
    expect(megatron([2, 11, 11], endingAt(3)).divergence).toBeNull();
  });

  test('was one bad batch unless the next four losses all bear it out', () => {
    expect(megatron([2, 11, lines(40, 4.9)])).toMatchObject(HEALTHY);
    expect(megatron([2, lines(3, 11), lines(40, 4.9)])).toMatchObject(HEALTHY);
    expect(megatron([2, lines(4, 11), lines(70, 4.9)]).divergence?.since).toBe(1);
  });

  test('need not stay where it landed', () => {
    expect(megatron([2, 11, lines(10, 30)]).divergence?.step).toBe(11);
  });
});

describe('a lesser leap', () => {
  test('counts only if the next losses stay within a quarter of it, and as high', () => {
    expect(megatron([4, 8, lines(40, 9.99)]).divergence?.since).toBe(1);
    expect(megatron([4, 8, lines(40, 10)])).toMatchObject(HEALTHY);
    expect(megatron([4, 7.5, lines(40, 7.21)]).divergence?.since).toBe(1);
    expect(megatron([4, 7.5, lines(40, 7.19)])).toMatchObject(HEALTHY);
  });

  test('is dropped once the loss has fallen by over a tenth', () => {
    expect(megatron([5, lines(5, 10), 9])).toMatchObject(suspect(1));
    expect(megatron([5, lines(5, 10), 8.99])).toMatchObject(HEALTHY);
  });

  test('that is dropped leaves the level to the last 5 losses', () => {
    expect(megatron([5, lines(5, 10), 8.5, lines(31, 14)]).divergence?.message).toBe(
      'The loss rose from 10 at step 8, and was still 14 at step 38.',
    );
  });

  test("is left open at a log's end, and judged at the stage's", () => {
    const leap = [5, lines(15, 12)];
    expect(megatron(leap, { last: true })).toMatchObject(suspect(1));
    expect(megatron(leap, { endStep: 16 }).divergence).toMatchObject({ step: 16, since: 1 });
  });

  test('is dropped although few lines show its fall', () => {
    expect(megatron([7, 14.75, 14.5, 14.25, 14, 4, 3], { every: 40 })).toMatchObject(HEALTHY);
  });
});

describe('a first loss that a script may have divided', () => {
  const falling = (first: number, to: number, by = 0.021) => [
    first,
    lines(4, to),
    lines(40, to * (1 - by)),
  ];

  test.each([2, 4, 8, 40])('by %d is no measure, once the rest falls by a fiftieth', (by) => {
    expect(script(falling(10.9 / by, 10.9))).toMatchObject(HEALTHY);
    expect(script(falling(10.9 / by, 10.9, 0.019)).divergence).toMatchObject({
      step: 32,
      since: 1,
    });
  });

  test.each([
    ['above 10', [2.525, 10.1], [2.5, 10]],
    ['under 13', [3.225, 12.9], [3.25, 13]],
    ['a whole multiple of it', [2.96, 12], [2.95, 12]],
  ])('needs a second that is %s', (_, [first, to], [otherFirst, otherTo]) => {
    expect(huggingFace(falling(first, to))).toMatchObject(HEALTHY);
    expect(huggingFace(falling(otherFirst, otherTo)).divergence?.step).toBe(11);
  });

  test('is believed of Megatron and torchtitan, and in a stage with a source', () => {
    const source = { stage: 'base', step: 900, dir: '/runs/base', layout: null, final: true };
    expect(megatron(falling(3, 12)).divergence?.step).toBe(11);
    expect(torchtitan(falling(3, 12)).divergence?.step).toBe(11);
    expect(huggingFace(falling(3, 12), { source }).divergence?.step).toBe(11);
  });
});
