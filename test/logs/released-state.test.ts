// States that version 0.1.0 stored, each after 100 calm steps and in the middle of a line.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { newLog } from '../../services/logs/log-state.ts';
import { deepSpeedLine, patternStage, read, steps } from './support.ts';

const stored = JSON.parse(
  readFileSync(new URL('../fixtures/log-states-0.1.0.json', import.meta.url), 'utf8'),
);
const rest = (from: number, to: number, figures = {}) =>
  steps(from, to, (step) => deepSpeedLine(step, figures)).slice(20);

test.each([
  ['calm', rest(101, 200), null],
  ['calm', rest(101, 400, { loss: 12 }), { kind: 'spike', step: 301, since: 100 }],
  ['rise', rest(121, 200), null],
  ['rise', rest(121, 400, { loss: 7 }), { kind: 'spike', step: 301, since: 100 }],
  ['skips', rest(106, 120, { loss: null, skipped: 1 }), { kind: 'skipped_updates', since: 101 }],
])('a stored state is read on: %s, %#', (name, log, divergence) => {
  expect(read(log, {}, stored[name]).digest).toMatchObject({
    divergence,
    mismatch: null,
    suspectSince: null,
  });
});

test('with a pattern too, and by the job that follows it', () => {
  const stage = patternStage(String.raw`iteration= +(?<step>\d+).*lm loss=(?<loss>\S+)`);
  expect(read(rest(101, 102), { stage }, stored.calm).digest.last.step).toBe(102);
  const next = read(rest(101, 103, { loss: 12 }), { fromStep: 100 }, newLog(stored.calm));
  expect(next.digest.mismatch.kind).toBe('wrong_resume');
});
