import { describe, expect, test } from 'vitest';
import { newLossWatch, suspectSince, watchLoss } from '../../services/logs/divergence/index.ts';
import { newLog } from '../../services/logs/read-log.ts';
import { progressAt } from '../../services/logs/parse/reading.ts';
import { AT, DIVERGING, HEALTHY, logged } from './curves.ts';
import {
  deepSpeedLine,
  loadedLine,
  nvidiaLine,
  patternStage,
  read,
  stageOf,
  steps,
} from './support.ts';

const SEEDS = Number(process.env.LOG_SEEDS ?? 60);
const calm = (from: number, to: number) => steps(from, to, deepSpeedLine);
const high = (from: number, to: number) =>
  steps(from, to, (step) => deepSpeedLine(step, { loss: 7 }));

function judge(curve, seed: number) {
  const watch = newLossWatch();
  const run = { stage: stageOf(), fromStep: 0 };
  let suspectFor = 0;
  let longestSuspect = 0;
  const every = [1, 1, 10][seed % 3];
  for (const { step, loss } of logged(curve, seed, every)) {
    const divergence = watchLoss(watch, { ...progressAt(step), loss }, '', run);
    if (divergence) return { divergence, longestSuspect };
    suspectFor = suspectSince(watch) === null ? 0 : suspectFor + every;
    longestSuspect = Math.max(longestSuspect, suspectFor);
  }
  return { divergence: null, longestSuspect };
}

const seedsWhere = (wrong: (seed: number) => boolean) =>
  Array.from({ length: SEEDS }, (_, seed) => seed).filter(wrong);

describe('over many seeds', () => {
  test.each(Object.entries(HEALTHY))('%s trips nothing', (_, curve) => {
    expect(seedsWhere((seed) => judge(curve, seed).divergence !== null)).toEqual([]);
  });

  test('a lasting change of data does not stay suspect', () => {
    const curve = HEALTHY['a change to harder data'];
    expect(seedsWhere((seed) => judge(curve, seed).longestSuspect > 650)).toEqual([]);
  });

  test.each(Object.entries(DIVERGING))('%s is caught, from near its start', (name, curve) => {
    const latest = name.includes('jump') || name === 'wild swings' ? AT - 1 : AT + 100;
    const missed = seedsWhere((seed) => {
      const { divergence } = judge(curve, seed);
      return (
        divergence?.kind !== 'spike' || divergence.since > latest || divergence.since < AT - 100
      );
    });
    expect(missed).toEqual([]);
  });
});

describe('a spike', () => {
  test('is suspect while it lasts, and cleared when it ends', () => {
    const during = read(calm(1, 100) + high(101, 120));
    expect(during.digest).toMatchObject({ suspectSince: 100, divergence: null });
    expect(read(calm(121, 130), {}, during).digest).toMatchObject({
      suspectSince: null,
      divergence: null,
    });
  });

  test('of one step is cleared by the next line, and leaves the smoothed loss alone', () => {
    const spiked = read(calm(1, 100) + high(101, 101));
    expect(spiked.digest).toMatchObject({ loss: 7, smoothedLoss: 2.5, suspectSince: 100 });
    expect(read(calm(102, 102), {}, spiked).digest.suspectSince).toBeNull();
  });

  test('that lasts is reported with its figures and lines', () => {
    const { divergence, suspectSince } = read(calm(1, 100) + high(101, 400)).digest;
    expect(suspectSince).toBeNull();
    expect(divergence).toEqual({
      kind: 'spike',
      step: 301,
      since: 100,
      message: 'The loss rose from 2.5 at step 101, and was still 7 at step 301.',
      lines: [calm(100, 100), high(101, 101), high(301, 301)].map((line) => line.trim()),
    });
  });

  test("is seen in a job's first lines, but one low first line is no measure", () => {
    expect(read(calm(1, 2) + high(3, 300)).digest.divergence?.since).toBe(2);
    expect(read(deepSpeedLine(1, { loss: 0.25 }) + calm(2, 300)).digest.divergence).toBeNull();
  });

  test('is judged sooner in a short stage', () => {
    const stage = stageOf({}, { endStep: 200 });
    expect(read(calm(1, 100) + high(101, 150), { stage }).digest.divergence?.step).toBe(131);
  });

  test('spoils the final checkpoint, unless it is only a few lines', () => {
    const context = { stage: stageOf({}, { endStep: 5000 }), fromStep: 4900 };
    expect(read(calm(4901, 4950) + high(4951, 5000), context).digest.divergence?.since).toBe(4950);
    expect(read(calm(4901, 4998) + high(4999, 5000), context).digest).toMatchObject({
      divergence: null,
      suspectSince: null,
    });
  });

  test('that a walltime cuts off is judged in the next job, if that starts inside it', () => {
    const first = read(calm(1, 100) + high(101, 180), { last: true });
    expect(first.digest).toMatchObject({ suspectSince: 100, divergence: null });
    const inside = read(loadedLine(150) + high(151, 400), { fromStep: 150 }, newLog(newLog(first)));
    expect(inside.digest.divergence).toMatchObject({ kind: 'spike', since: 100 });
    // A fallback starts again from the source, on other data.
    expect(read(high(1, 400), {}, newLog(first)).digest.divergence).toBeNull();
  });

  test('is judged when a second rank prints every step late', () => {
    const line = (step: number) => deepSpeedLine(step, { loss: step > 100 ? 7 : 2.5 });
    const log = steps(1, 3, line) + steps(4, 400, (step) => line(step) + line(step - 3));
    expect(read(log).digest.divergence).toMatchObject({ step: 301, since: 100 });
  });

  test('is not seen in the jump after a restart within one file', () => {
    const log = calm(1, 100) + loadedLine(100) + high(101, 500);
    expect(read(log, { fromStep: null }).digest).toMatchObject({
      divergence: null,
      suspectSince: null,
    });
  });
});

describe.each([deepSpeedLine, nvidiaLine])('a loss that is not a number, in %o', (line) => {
  const after = (figures, count: number) =>
    steps(1, 50, line) + steps(51, 50 + count, (step) => line(step, figures));

  test.each([{ loss: 'nan' }, { loss: 'INF' }, { loss: null, gradNorm: 'nan' }])(
    '%o trips at once',
    (figures) => {
      const { digest, points } = read(after(figures, 1));
      expect(digest.divergence).toMatchObject({ kind: 'nan', step: 51, since: 50 });
      expect(points.at(-1)).toMatchObject({ loss: null, nonFinite: true });
    },
  );

  test('a missing loss trips at its third line, or when the log ends', () => {
    expect(read(after({ loss: null }, 2)).digest).toMatchObject({
      divergence: null,
      suspectSince: 50,
    });
    const missing = { kind: 'missing_loss', since: 50 };
    expect(read(after({ loss: null }, 3)).digest.divergence).toMatchObject(missing);
    expect(read(after({ loss: null }, 1), { last: true }).digest.divergence).toMatchObject(missing);
  });

  test('a batch that is skipped for its NaN trips nothing, but three in a row do', () => {
    const skipped = { loss: null, gradNorm: 'nan', skipped: 1, nans: 1 };
    expect(read(after(skipped, 2) + line(53)).digest).toMatchObject({
      divergence: null,
      suspectSince: null,
    });
    expect(read(after(skipped, 3)).digest.divergence).toMatchObject({ kind: 'nan', since: 50 });
  });

  test.each([null, 0])(
    "fp16's first skips trip nothing, unless they never end (loss %s)",
    (loss) => {
      const skip = (step: number) =>
        line(step, { loss, skipped: 1, gradNorm: 'inf', lossScale: 65536 });
      const { digest, points } = read(steps(1, 25, skip) + steps(26, 300, line));
      expect(digest).toMatchObject({ divergence: null, suspectSince: null });
      expect(points[0]).toMatchObject({ loss: null, nonFinite: false });
      expect(read(steps(1, 50, skip)).digest.divergence).toMatchObject({
        kind: 'missing_loss',
        since: 1,
      });
    },
  );

  test('a first line of NaN blames the loaded checkpoint, but never the source', () => {
    const stage = stageOf({}, { startStep: 100 });
    expect(
      read(line(201, { loss: 'nan' }), { stage, fromStep: 200 }).digest.divergence?.since,
    ).toBe(200);
    expect(
      read(line(101, { loss: 'nan' }), { stage, fromStep: 100 }).digest.divergence?.since,
    ).toBe(101);
  });
});

test('a loss under another name is not missing, unless `lm loss` was there before', () => {
  const other = (step: number) => nvidiaLine(step).replace('lm loss', 'load_balancing_loss');
  expect(read(steps(1, 100, other), { last: true }).digest.divergence).toBeNull();
  expect(read(steps(1, 9, nvidiaLine) + steps(10, 12, other)).digest.divergence?.kind).toBe(
    'missing_loss',
  );
});

test('steps that the user told the trainer to pass over trip nothing', () => {
  const passed = (step: number) =>
    `Caught ${step} in 'ranges_to_skip', skipping!\n${deepSpeedLine(step, { loss: null, skipped: 1 })}`;
  expect(read(calm(1, 20) + steps(21, 300, passed)).digest).toMatchObject({
    divergence: null,
    suspectSince: null,
  });
});

test("Megatron-LM's own stop on a NaN is a divergence, but its quoted source line is not", () => {
  const quoted = '[rank3]:     message="found NaN in local forward loss calculation",\n';
  const raised =
    "[rank3]: RuntimeError: Rank 3, node n1, device 3, iteration 21: Unexpected result nan (message='found NaN in local forward loss calculation')\n";
  expect(read(calm(1, 20) + quoted).digest.divergence).toBeNull();
  expect(read(calm(1, 20) + raised).digest.divergence).toMatchObject({
    kind: 'nan',
    step: 21,
    since: 20,
  });
});

test('a pattern that matches only digits still sees a NaN, from any rank', () => {
  const stage = patternStage('step (?<step>\\d+) loss (?<loss>[\\d.]+)');
  const log = 'step 1 loss 2.5\nstep 2 loss 2.4\nstep 2 loss nan\n';
  expect(read(log, { stage }).digest.divergence).toMatchObject({ kind: 'nan', step: 2 });
});

test("an external run's divergence ends when its owner goes back; a job's stays", () => {
  const log = calm(1, 60) + deepSpeedLine(61, { loss: 'nan' }) + loadedLine(50) + calm(51, 70);
  expect(read(log, { fromStep: null }).digest.divergence).toBeNull();
  expect(read(log).digest.divergence?.step).toBe(61);
});

test('a range test is never judged', () => {
  const stage = stageOf({ rangeTestFile: '/runs/find/lr_finder_data.csv' });
  const log = `${calm(1, 20)}${high(21, 400)}LR Finder: iteration 401/500, lr: 0.50000000, loss: nan\n`;
  const { digest, points } = read(log, { stage, fromStep: 700, last: true });
  expect(digest).toMatchObject({ divergence: null, mismatch: null, suspectSince: null });
  expect(points.at(-1)).toMatchObject({ step: 401, rate: 0.5, nonFinite: true });
});

test('recovery is the lowest smoothed loss up to its step, whatever one line says', () => {
  const stage = stageOf();
  stage.policy.recover = { level: { kind: 'absolute', loss: 2 }, byStep: 50, fallbacksLeft: 0 };
  const lossAt = (step: number) =>
    [1, 30].includes(step) ? 1 : step <= 20 ? 3 : step <= 50 ? 2.8 : 2;
  const log = steps(1, 80, (step) => deepSpeedLine(step, { loss: lossAt(step) }));
  expect(read(log, { stage }).digest).toMatchObject({ recoveredTo: 2.8, smoothedLoss: 2 });
});
