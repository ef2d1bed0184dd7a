// Healthy runs that look like failed ones, each beside the failure that it looks like.
import { describe, expect, test } from 'vitest';
import { newLog } from '../../services/logs/read-log.ts';
import {
  dictionary,
  nvidiaLine,
  patternStage,
  random,
  read,
  stageOf,
  steps,
  titanLine,
} from './support.ts';

const SEEDS = [0, 1, 2, 3];
const HF = { stage: stageOf({ log: { kind: 'huggingface' } }), last: true };
const SCRIPT = {
  stage: patternStage(String.raw`(?<step>\d+) loss (?<loss>\S+)`, String.raw`val (?<loss>\S+)`),
  last: true,
};

type LossAt = (step: number) => number;
const script = (from: number, to: number, lossAt: LossAt) =>
  steps(from, to, (step) => `${step} loss ${lossAt(step).toFixed(4)}\n`);
const byScript = (to: number, lossAt: LossAt) =>
  read(script(1, to, lossAt), SCRIPT).digest.divergence;
const byMegatron = (to: number, lossAt: LossAt) =>
  read(steps(1, to, (step) => nvidiaLine(step, { loss: lossAt(step) }))).digest.divergence;

describe('a loss of 0', () => {
  const times = (count: number, row) => Array.from({ length: count }, (_, i) => row(i));
  const rows = (losses: number[]) => losses.map((loss) => [loss, loss]);
  const judge = (lines) =>
    read(lines.map(([loss, gradNorm], i) => dictionary(loss, { gradNorm, epoch: i })).join(''), HF)
      .digest.divergence;

  test.each([
    ['that the loss fell to', [...rows([0.69, 0.6, 0.4, 0.02]), ...times(40, () => [0, 0.001])]],
    ['with a norm that moves', [...rows([0.69, 0.5]), ...times(40, (i) => [0, 1 / (i + 9)])]],
    ['in RL with few rewards', rows([0, 0.3, 0.4, 0.3, ...times(30, () => 0), 0.3])],
    ['in the last few batches', rows([0.3, 0.4, 0.3, 0, 0, 0])],
    ['at one overflow in RL', [...rows([0.03, 0.05, 0.04]), [0, 'nan'], [0.04, 1]]],
    ['at one among greater losses', [...rows([0, ...times(20, () => 0.3)]), [0, 'inf'], [0.3, 1]]],
  ])('%s is true', (_, lines) => {
    expect(judge(lines)).toBeNull();
  });

  test.each([
    [1.2, 1.414],
    [1.2, 0],
    [0.04, 'nan'],
  ])('that lasts, after %d and with a norm of %s, is a NaN', (loss, norm) => {
    const lines = [...times(30, () => [loss, 1]), ...times(30, () => [0, norm])];
    expect(judge(lines)).toMatchObject({ kind: 'nan', step: 50, since: 30 });
  });

  test("on Anneal's own line is true", () => {
    const line = (step: number) =>
      `anneal: progress step=${step} ${step === 20 ? 'loss=0.0 grad_norm=inf' : 'loss=2 grad_norm=1'}\n`;
    expect(read(steps(1, 30, line), HF).digest).toMatchObject({ divergence: null, loss: 2 });
  });

  test('with no norm is settled by the validation', () => {
    const line = (step: number) =>
      `{'loss': ${step > 30 ? 0 : 0.2}, 'learning_rate': 1e-05, 'epoch': ${step}}\n`;
    const validated = (to: number, loss: string) =>
      read(`${steps(1, to, line)}{'eval_loss': ${loss}, 'epoch': ${to}}\n`, HF).digest.divergence;
    expect(validated(99, 'nan')).toMatchObject({ kind: 'nan', since: 30 });
    expect(validated(99, '0.001')).toBeNull();
    expect(validated(30, 'nan')).toBeNull();
  });
});

describe('an RL loss', () => {
  test.each([
    [0, 0.6, 150],
    [0, 3, 1500],
    [-2, 0, 150],
    [-20, 1, 400],
  ])('may grow from %d to %d over %d steps', (from, to, over) => {
    const { normal } = random(over);
    const lossAt = (step: number) => from + (to - from) * Math.min(1, step / over) + normal() / 100;
    expect(byScript(over + 500, lossAt)).toBeNull();
  });

  test('may grow on in the next job', () => {
    const lossAt = (step: number) => Math.min(3, step / 200);
    const before = newLog(read(script(1, 15, lossAt), SCRIPT));
    const { digest } = read(script(16, 900, lossAt), { ...SCRIPT, fromStep: 15 }, before);
    expect(digest.divergence).toBeNull();
  });

  test('may neither leap for good nor explode', () => {
    expect(byScript(400, (step) => (step > 100 ? 3 : 0.01))).toMatchObject({ since: 100 });
    expect(byScript(600, (step) => 0.001 * 1.03 ** step)?.kind).toBe('spike');
  });
});

describe('a loss that varies widely', () => {
  test.each([
    [1.5, 0.9],
    [2, 0.9],
    [3, 0.7],
    [5, 0.5],
  ])('from its first line, around e^%d by %d, is healthy', (mean, width) => {
    const trips = SEEDS.map((seed) => {
      const { normal } = random(seed);
      return byScript(1500, () => Math.exp(mean + width * normal()))?.message;
    });
    expect(trips.filter(Boolean)).toEqual([]);
  });

  test('as tasks take turns is healthy, until it swings far wider', () => {
    const turns = (step: number) => (step % 4 ? 1.5 : 14);
    expect(byScript(900, turns)).toBeNull();
    expect(byMegatron(900, turns)).toBeNull();
    const wider = (step: number) => (step > 500 && step % 4 === 0 ? 300 : turns(step));
    expect(byScript(900, wider)?.message).toMatch(/swung/);
  });

  test('with long rests between its leaps is a divergence', () => {
    const lossAt = (step: number) => 6 + 694 * Math.max(0, -Math.sin(step / 25)) ** 2;
    expect(byScript(700, lossAt)?.message).toMatch(/swung between 6 and/);
  });

  test("between 3 and 12 is a divergence only where it is a token's mean", () => {
    const lossAt = (step: number) => (step > 100 && step % 6 > 3 ? 12 : 3);
    expect(byMegatron(400, lossAt)?.message).toMatch(/swung between 3 and 12/);
    expect(byScript(400, lossAt)).toBeNull();
  });
});

describe('a leap after the first loss', () => {
  const leap = (first: number, to: number, fall: number) => (step: number) =>
    step === 1 ? first : to - fall * Math.min(step - 2, 200);

  test.each([2, 4, 8, 40])('is healthy if that was divided by %d and the rest falls', (by) => {
    for (const to of [5, 15, 600]) expect(byScript(to, leap(10.9 / by, 10.9, 0.02))).toBeNull();
    expect(byScript(600, leap(10.9 / by, 10.9, 0))).toMatchObject({ since: 1 });
  });

  test('from 2.3 to 11 is a divergence although it falls, and names both steps', () => {
    expect(byScript(99, leap(2.3, 11, 0.02))?.message).toBe(
      'The loss rose from 2.3 at step 1 to 11 at step 2, and was still 10.9 at step 11.',
    );
  });

  test.each([
    [5.2, 11],
    [2.9, 5.7],
    [0.8, 5.5],
  ])('from %d to %d is a divergence if it stays', (first, to) => {
    expect(byScript(600, leap(first, to, 0))).toMatchObject({ step: 202, since: 1 });
    expect(byScript(600, leap(first, to, 0.01))).toBeNull();
  });
});

test('a leap that falls again is healthy, although few lines show the fall', () => {
  const early = steps(1, 10, (step) => nvidiaLine(step, { loss: step === 1 ? 7 : 15 - step / 8 }));
  const later = [4, 3, 2.5, 2.4].map((loss, i) => nvidiaLine(100 * (i + 1), { loss }));
  expect(read(early + later.join('')).digest.divergence).toBeNull();
});

describe('a resume that opens at 12.3', () => {
  test('is wrong by a validation that comes much later, under any trainer', () => {
    const log = `${script(1001, 1040, () => 12.3)}val 2.7\n`;
    expect(read(log, { ...SCRIPT, fromStep: 1000 }).digest.mismatch?.kind).toBe('wrong_resume');
  });

  test('is wrong by itself under torchtitan', () => {
    const context = { stage: stageOf({ log: { kind: 'torchtitan' } }), fromStep: 9000 };
    const log = steps(9001, 9003, (step) => titanLine(step, 12.3));
    expect(read(log, context).digest.mismatch?.kind).toBe('wrong_resume');
  });
});
