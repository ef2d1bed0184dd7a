import { describe, expect, test } from 'vitest';
import { validationLine } from '../support.ts';
import { CALM, HEALTHY, huggingFace, lines, megatron, shownSteps, suspect } from './support.ts';

const zero = (gradNorm?: number | string) => ({ loss: 0, gradNorm });
const SMALL = lines(20, 0.06);

describe('a loss of 0 with a NaN gradient norm', () => {
  test('is a NaN at once, if the last 9 losses were all above 0.1', () => {
    const run = huggingFace([lines(20, 0.11), zero('nan')]);
    expect(run.divergence).toMatchObject({ kind: 'nan', step: 21, since: 20 });
    expect(run.points.at(-1)).toMatchObject({ loss: null, nonFinite: true });
    expect(huggingFace([CALM, 0.1, lines(9, 2.5), zero('inf')]).divergence?.step).toBe(31);
  });

  test.each([
    ['after a loss of 0.1', [CALM, 0.1, lines(8, 2.5)]],
    ['in a signed loss', [0, lines(20, 0.3)]],
    ['on the first line', []],
  ])('%s may be one overflow', (_, before) => {
    expect(huggingFace([...before, zero('nan')]).divergence).toBeNull();
    expect(huggingFace([...before, zero('nan'), 0.3])).toMatchObject(HEALTHY);
  });

  test('is then a NaN after 20 steps', () => {
    expect(huggingFace([SMALL, lines(19, zero('nan'))])).toMatchObject(suspect(20));
    const run = huggingFace([SMALL, lines(20, zero('nan'))]);
    expect(run.divergence).toMatchObject({
      kind: 'nan',
      step: 40,
      since: 20,
      message:
        "The loss was exactly 0 from step 21 to step 40, which is how Hugging Face's Trainer prints a NaN.",
    });
    expect(shownSteps(run)).toEqual([20, 21, 40]);
  });

  test('needs 3 lines too', () => {
    expect(huggingFace([0.06, lines(5, zero('nan'))], { every: 30 }).divergence?.step).toBe(120);
  });

  test("is true on Anneal's own line", () => {
    const own = (step: number) => `anneal: progress step=${step} loss=0.0 grad_norm=inf\n`;
    expect(huggingFace([CALM, own(21)])).toMatchObject({ ...HEALTHY, loss: 0 });
  });
});

describe('a loss that drops to 0 and stays', () => {
  test.each([1.414, 0, undefined])('is a NaN, with a norm that stands at %s', (norm) => {
    const { divergence } = huggingFace([CALM, lines(30, zero(norm))]);
    expect(divergence).toMatchObject({ kind: 'nan', step: 40, since: 20 });
  });

  test.each([
    ['from 0.1', [CALM, 0.1], [CALM, 0.11]],
    ['from a smoothed 0.25', [lines(20, 0.25)], [lines(20, 0.26)]],
    ['if it is signed, as in RL with few rewards', [0, lines(20, 0.3)], [lines(20, 0.3)]],
  ])('is true %s', (_, before, otherwise) => {
    expect(huggingFace([...before, lines(30, zero(1))])).toMatchObject(HEALTHY);
    expect(huggingFace([...otherwise, lines(30, zero(1))]).divergence?.kind).toBe('nan');
  });

  test('is true once its norm has changed twice', () => {
    expect(huggingFace([CALM, zero(1), lines(30, zero(2))]).divergence?.kind).toBe('nan');
    expect(huggingFace([CALM, zero(1), zero(2), lines(30, zero(3))])).toMatchObject(HEALTHY);
  });

  test('has not changed its norm by leaving it out', () => {
    expect(huggingFace([CALM, lines(30, zero(), zero(1))]).divergence?.kind).toBe('nan');
  });
});

describe.each([
  ['log', (...rows) => huggingFace(rows, { last: true })],
  ['stage', (...rows) => huggingFace(rows, { endStep: rows.flat().length })],
])('zeros at the end of a %s', (_, ending) => {
  test.each([
    ['a NaN norm', SMALL, zero('nan')],
    ['a norm that stands still', CALM, zero(1.414)],
  ])('with %s are a NaN after 3 lines', (_, before, row) => {
    expect(ending(before, lines(2, row)).divergence).toBeNull();
    const { divergence } = ending(before, lines(3, row));
    expect(divergence).toMatchObject({ kind: 'nan', step: 23, since: 20 });
  });

  test('are let pass with a norm of 0, or one that has changed', () => {
    expect(ending(CALM, lines(3, zero(0))).divergence).toBeNull();
    expect(ending(CALM, zero(1), zero(2), zero(2)).divergence).toBeNull();
  });

  test('are not excused by true zeros before them', () => {
    const { divergence } = ending(SMALL, lines(3, zero(0)), lines(3, zero('nan')));
    expect(divergence).toMatchObject({ kind: 'nan', step: 26, since: 23 });
  });
});

test("two lines of 0 are no skipped updates, although they are a stage's only lines", () => {
  expect(huggingFace(lines(2, zero('nan')), { every: 10, endStep: 20 })).toMatchObject(HEALTHY);
});

describe('a validation loss of NaN', () => {
  const validated = (loss: string, ...rows) => huggingFace([...rows, `{'eval_loss': ${loss}}\n`]);

  test.each([
    ['that have no norm', SMALL, zero()],
    ['that were in doubt', CALM, zero(1)],
  ])('settles 3 zeros %s', (_, before, row) => {
    const run = validated('nan', before, lines(3, row));
    expect(run.divergence).toMatchObject({ kind: 'nan', step: 23, since: 20 });
    expect(run.divergence?.lines.at(-1)).toBe("{'eval_loss': nan}");
    expect(validated('nan', before, lines(2, row)).divergence).toBeNull();
    expect(validated('0.001', before, lines(3, row)).divergence).toBeNull();
  });

  test('says nothing of zeros that a norm speaks for, or that have passed', () => {
    expect(validated('nan', SMALL, lines(3, zero(0.001)))).toMatchObject(HEALTHY);
    expect(validated('nan', SMALL, lines(3, zero()), 0.06)).toMatchObject(HEALTHY);
  });

  test('says nothing of skipped updates', () => {
    const nan = validationLine('iteration 23', 'nan');
    expect(megatron([CALM, lines(3, { loss: null, skipped: 1 }), nan])).toMatchObject(suspect(20));
  });
});
