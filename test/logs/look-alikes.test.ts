// Healthy runs that look like failed ones, each beside the failure that it looks like.
import { describe, expect, test } from 'vitest';
import { nvidiaLine, patternStage, random, read, stageOf, steps, titanLine } from './support.ts';

const SEEDS = [0, 1, 2, 3];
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
