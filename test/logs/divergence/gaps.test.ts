import { describe, expect, test } from 'vitest';
import { deepSpeedLine, nvidiaLine, stageOf } from '../support.ts';
import {
  CALM,
  HEALTHY,
  huggingFace,
  lines,
  megatron,
  script,
  shownSteps,
  suspect,
  trainer,
} from './support.ts';

const MISSING = { loss: null };
const SKIP = { loss: null, skipped: 1 };
const SCALED_SKIP = { ...SKIP, lossScale: 65536 };
const OVERFLOW = { ...SKIP, gradNorm: 'inf' };
const NAN_SKIP = { ...SKIP, nans: 1 };

describe.each([deepSpeedLine, nvidiaLine])('in %o', (line) => {
  const run = trainer(stageOf(), line);

  test.each([{ loss: 'nan' }, { loss: 'INF' }, { loss: null, gradNorm: 'nan' }])(
    '%o trips at once',
    (figures) => {
      const { divergence, points } = run([CALM, figures]);
      expect(divergence).toEqual({
        kind: 'nan',
        step: 21,
        since: 20,
        message: 'The loss was NaN or infinite at step 21.',
        lines: [line(20).trim(), line(21, figures).trim()],
      });
      expect(points.at(-1)).toMatchObject({ loss: null, nonFinite: true });
    },
  );

  test('a missing loss trips at its third line in a row', () => {
    expect(run([CALM, MISSING, MISSING])).toMatchObject(suspect(20));
    expect(run([CALM, MISSING, MISSING, 2.5, MISSING])).toMatchObject(suspect(23));
    const missing = run([CALM, lines(3, MISSING)]);
    expect(missing.divergence).toMatchObject({
      kind: 'missing_loss',
      step: 23,
      since: 20,
      message:
        'The log has no loss from step 21 to step 23: the trainer leaves out a loss that is NaN.',
    });
    expect(shownSteps(missing)).toEqual([20, 21, 23]);
  });

  test.each([NAN_SKIP, { loss: 'nan', skipped: 1 }])(
    'a batch that is skipped for its NaN trips nothing, but three in a row do: %o',
    (skip) => {
      expect(run([CALM, skip, skip, 2.5])).toMatchObject(HEALTHY);
      expect(run([CALM, lines(3, skip)]).divergence).toMatchObject({ kind: 'nan', since: 20 });
    },
  );

  test.each([null, 0])(
    "fp16's first skips trip nothing, unless they never end (loss %s)",
    (loss) => {
      const skip = { ...OVERFLOW, loss, lossScale: 65536 };
      const settled = run([lines(25, skip), CALM]);
      expect(settled).toMatchObject(HEALTHY);
      expect(settled.points[0]).toMatchObject({ loss: null, nonFinite: false });
      expect(run(lines(50, skip)).divergence).toMatchObject({ kind: 'missing_loss', since: 1 });
    },
  );
});

describe('a NaN', () => {
  const NAN = { loss: 'nan' };

  test("on a job's first line blames the loaded checkpoint, but never the source", () => {
    expect(megatron([NAN], { startStep: 100, fromStep: 200, every: 10 }).divergence?.since).toBe(
      200,
    );
    expect(megatron([NAN], { startStep: 100, fromStep: 100 }).divergence?.since).toBe(101);
  });

  test('that ends a rise or a run of skips blames the step before those', () => {
    expect(megatron([CALM, lines(5, 7), NAN]).divergence).toMatchObject({ step: 26, since: 20 });
    expect(megatron([CALM, lines(5, SKIP), NAN]).divergence).toMatchObject({ step: 26, since: 20 });
  });

  test('is seen by a pattern that matches only digits, from any rank', () => {
    const { divergence } = script([2.5, 2.4, 'step 2 loss nan\n']);
    expect(divergence).toMatchObject({ kind: 'nan', step: 2 });
  });

  test("on which Megatron-LM stops is a divergence, but the error's quoted source is not", () => {
    const quoted = '[rank3]:     message="found NaN in local forward loss calculation",\n';
    const raised =
      "[rank3]: RuntimeError: Rank 3, node n1, device 3, iteration 21: Unexpected result nan (message='found NaN in local forward loss calculation')\n";
    expect(megatron([CALM, quoted])).toMatchObject(HEALTHY);
    expect(megatron([CALM, raised]).divergence).toMatchObject({ kind: 'nan', step: 21, since: 20 });
  });
});

describe('a missing loss', () => {
  test('gets its three lines however far apart they are', () => {
    expect(megatron([2.5, MISSING, MISSING], { every: 60 })).toMatchObject(suspect(60));
  });

  test.each([{ last: true }, { endStep: 21 }])('trips at once at an end: %o', (end) => {
    const { divergence } = megatron([CALM, MISSING], end);
    expect(divergence).toMatchObject({ kind: 'missing_loss', step: 21, since: 20 });
  });

  test('is not one under another name, unless `lm loss` was there before', () => {
    const renamed = trainer(stageOf(), (step, { name }) =>
      nvidiaLine(step).replace('lm loss', name),
    );
    const other = lines(3, { name: 'load_balancing_loss' });
    expect(renamed(other, { last: true })).toMatchObject(HEALTHY);
    expect(renamed([{ name: 'lm loss' }, other]).divergence?.kind).toBe('missing_loss');
  });
});

describe('skipped updates', () => {
  test('with no sign of overflow trip after 10 steps, and blame no earlier checkpoint', () => {
    expect(megatron([CALM, lines(9, SKIP)])).toMatchObject(suspect(20));
    const run = megatron([CALM, lines(10, SKIP)]);
    expect(run.divergence).toMatchObject({
      kind: 'skipped_updates',
      step: 30,
      since: 21,
      message:
        'Every update from step 21 to step 30 was skipped, and no overflow explains it. ' +
        "The optimizer's step is probably failing, as it does when a checkpoint is loaded under " +
        'another optimizer or ZeRO stage: give the stage those that wrote its checkpoint.',
    });
    expect(shownSteps(run)).toEqual([20, 21, 30]);
  });

  test('are counted in steps, at any log interval', () => {
    const run = megatron([CALM, lines(3, { ...SKIP, skipped: 5 })], { every: 5 });
    expect(run.divergence).toMatchObject({ kind: 'skipped_updates', step: 110, since: 101 });
  });

  test('count although their lines show a loss', () => {
    expect(megatron([CALM, lines(10, { skipped: 1 })]).divergence?.kind).toBe('skipped_updates');
  });

  test('get 50 steps with a loss scale above 1', () => {
    const { divergence } = megatron([CALM, lines(60, SCALED_SKIP)]);
    expect(divergence).toMatchObject({ kind: 'skipped_updates', step: 70, since: 21 });
  });

  test.each([
    ['a loss scale that falls', [{ ...SKIP, lossScale: 2 }]],
    ['a gradient norm that is not finite', [OVERFLOW]],
    ['a NaN loss', [NAN_SKIP]],
    ["DeepSpeed's word", ['[deepspeed] OVERFLOW! Rank 0 Skipping step.\n', SKIP]],
  ])('get 50 steps, as an overflow, after %s', (_, sign) => {
    expect(megatron([CALM, sign, lines(60, SKIP)]).divergence).toMatchObject({
      kind: 'missing_loss',
      step: 70,
      since: 20,
      message: 'The log has no loss from step 21 to step 70: every update was skipped.',
    });
  });

  test('that the user asked for trip nothing', () => {
    const passedOver = lines(120, "Caught 21 in 'ranges_to_skip', skipping!\n", SKIP);
    expect(megatron([CALM, passedOver])).toMatchObject(HEALTHY);
  });
});

describe('a job that has made no update', () => {
  test('trips at the end of its log, after 3 steps', () => {
    expect(megatron(lines(2, SKIP), { last: true }).divergence).toBeNull();
    const { divergence } = megatron([{ ...SKIP, skipped: 3 }], { every: 3, last: true });
    expect(divergence).toMatchObject({ kind: 'skipped_updates', step: 3, since: 1 });
  });

  test.each([
    [SCALED_SKIP, 'skipped_updates'],
    [OVERFLOW, 'missing_loss'],
  ])("for %o trips only at the stage's end", (skip, kind) => {
    expect(megatron(lines(3, skip), { last: true })).toMatchObject(suspect(1));
    expect(megatron(lines(3, skip), { endStep: 3 }).divergence).toMatchObject({ kind, step: 3 });
  });

  test('differs from one that has, whose last few skips spoil nothing', () => {
    expect(megatron([CALM, lines(5, SKIP)], { last: true })).toMatchObject(suspect(20));
    expect(megatron([CALM, lines(5, SKIP)], { endStep: 25 })).toMatchObject(HEALTHY);
  });
});

describe('a gradient norm that overflows beside a loss', () => {
  const INFINITE = { loss: 2.5, gradNorm: 'inf' };

  test('trips after 50 steps in a row', () => {
    expect(huggingFace([CALM, lines(49, INFINITE), 2.5, lines(49, INFINITE)])).toMatchObject(
      HEALTHY,
    );
    const run = huggingFace([CALM, lines(60, INFINITE)]);
    expect(run.divergence).toMatchObject({
      kind: 'nan',
      step: 70,
      message:
        'The gradient norm was NaN or infinite on every line from step 21 to step 70, so the updates are being skipped.',
    });
    expect(shownSteps(run)).toEqual([21, 70]);
  });

  test('needs 10 lines', () => {
    expect(huggingFace([2.5, lines(15, INFINITE)], { every: 10 }).divergence?.step).toBe(110);
  });

  test('is left to the count of skips, where a trainer keeps one', () => {
    expect(megatron(lines(15, { ...INFINITE, skipped: 1 }), { every: 10 })).toMatchObject(HEALTHY);
  });

  test('takes the blame for a NaN that follows', () => {
    const since = (...rows) => huggingFace([CALM, ...rows]).divergence?.since;
    expect(since(lines(5, INFINITE), { loss: 'nan' })).toBe(21);
    expect(since(lines(50, INFINITE))).toBe(21);
  });
});
