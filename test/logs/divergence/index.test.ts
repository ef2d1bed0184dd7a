// Which lines are judged at all, whatever the rule.
import { expect, test } from 'vitest';
import { deepSpeedLine, loadedLine, read, stageOf, steps } from '../support.ts';
import { CALM, HEALTHY, huggingFace, lines, megatron, script } from './support.ts';

const calm = (from: number, to: number) => steps(from, to, deepSpeedLine);
const high = (from: number, to: number) =>
  steps(from, to, (step) => deepSpeedLine(step, { loss: 7 }));

test('a line that is not meant to have a loss is passed by', () => {
  expect(script([CALM, 'step 21\nstep 22\nstep 23\n'], { last: true })).toMatchObject(HEALTHY);
});

test('a loss of any size leaves a state that can be stored', () => {
  expect(huggingFace([CALM, lines(31, 1e308)]).divergence?.message).toContain('was still 1e+30');
  expect(huggingFace(lines(5, -1e308)).smoothedLoss).toBe(-1e30);
});

test('a spike is judged when a second rank prints every step late', () => {
  const line = (step: number) => deepSpeedLine(step, { loss: step > 20 ? 7 : 2.5 });
  const log = steps(1, 3, line) + steps(4, 60, (step) => line(step) + line(step - 3));
  expect(megatron([log]).divergence).toMatchObject({ step: 51, since: 20 });
});

test('the jump after a restart within one file is no spike', () => {
  const log = calm(1, 20) + loadedLine(20) + high(21, 60);
  expect(megatron([log], { fromStep: null })).toMatchObject(HEALTHY);
});

test("an external run's divergence ends when its owner goes back; a job's stays", () => {
  const log = calm(1, 20) + deepSpeedLine(21, { loss: 'nan' }) + loadedLine(10) + calm(11, 30);
  expect(megatron([log], { fromStep: null })).toMatchObject(HEALTHY);
  expect(megatron([log]).divergence?.step).toBe(21);
});

test("a NaN on an external run's first line blames the step before", () => {
  const { divergence } = megatron([deepSpeedLine(100, { loss: 'nan' })], { fromStep: null });
  expect(divergence?.since).toBe(99);
});

test('a range test is never judged', () => {
  const stage = stageOf({ rangeTestFile: '/runs/find/lr_finder_data.csv' });
  const log = `${calm(1, 20)}${high(21, 250)}LR Finder: iteration 251/500, lr: 0.50000000, loss: nan\n`;
  const { digest, points } = read(log, { stage, fromStep: 700, last: true });
  expect(digest).toMatchObject({ ...HEALTHY, mismatch: null });
  expect(points.at(-1)).toMatchObject({ step: 251, rate: 0.5, nonFinite: true });
});
