// The plan's curves against values measured from the trainers, and against the flags that it emits.
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { batchAt, lastStepWithin, samplesAt, tokensAt } from '../../services/model/batch.ts';
import { lrCurve } from '../../services/plan/describe.ts';
import { parseTokens } from '../../services/model/quantities.ts';
import { rateAt } from '../../services/model/rate.ts';
import type { PlannedStage } from '../../services/model/stage.ts';
import { rateOf } from '../../services/practice/trainer/rate.ts';
import { READERS } from './readers.ts';
import { cool, fixture, main, next, planOf } from './support.ts';

afterEach(() => vi.unstubAllEnvs());

function expectClose(actual: number, wanted: number, scale = wanted) {
  expect(Math.abs(actual - wanted), `${actual} for ${wanted}`).toBeLessThanOrEqual(1e-9 * scale);
}

describe('measured rates', () => {
  /** The definition that a user would write for a measured case. */
  function stagesFor({ args }) {
    const {
      train_iters: until,
      lr_warmup_fraction: fraction,
      lr_constant_plus_cooldown_frac: frac,
    } = args;
    const percent = (share?: number) => share && `${share * 100}%`;
    const lr = {
      peak: args.lr,
      min: args.min_lr,
      warmup: args.lr_warmup_iters ?? percent(fraction),
    };
    if (!frac && args.lr_decay_style !== 'WSD') {
      const infinite = {
        plateau: args.constant_lr,
        descent: percent(args.lr_cooldown_fraction),
        hold: percent(args.lr_constant_fraction),
      };
      return [{ ...main, until, lr: { ...lr, ...infinite, decay: args.lr_decay_style } }];
    }
    const shape = args.lr_wsd_decay_style?.replace('_', '-');
    return [
      { ...main, until: 72500, lr },
      { ...cool, length: 2000, lr: { shape, fraction: frac > 0.5 ? 'S/T' : 'R/T' } },
    ];
  }

  test.each(JSON.parse(fixture('learning-rates.json')))('$name', (measured) => {
    const { framework, args, lrAtStep } = measured;
    const batch = { seqLength: 1, global: args.global_batch_size };
    const { stages } = planOf(stagesFor(measured), { trainer: framework, batch });
    let { rate } = stages.at(-1).training;
    if (measured.name.includes('wrong')) {
      // A plan never makes these slips exactly, so the curve is given the measured flags.
      const end = args.train_iters * batch.global;
      const length = Math.trunc(args.lr_constant_plus_cooldown_frac * end);
      rate = {
        ...rate,
        end,
        warmup: args.lr_warmup_fraction * end,
        decay: { ...rate.decay, length },
      };
    }
    for (const [step, wanted] of Object.entries<number>(lrAtStep)) {
      const beforeBranch = Number(step) < 72499 && !measured.name.includes('wrong');
      expectClose(rateAt(beforeBranch ? stages[0].training.rate : rate, Number(step)), wanted);
    }
  });

  test('S/T is opt-in, warns, and shows the curve that it really gives', () => {
    const lr = (fraction: string) => ({ fraction, min: 2e-5 });
    const planned = (fraction: string) =>
      planOf([
        { ...main, until: 72500 },
        { ...cool, length: 2000, lr: lr(fraction) },
      ]);
    for (const [form, first] of [
      ['S/T', 2.25e-5],
      ['S/T-fork', 2e-4],
    ] as const) {
      const { last, codes } = planned(form);
      expect(codes).toContain('reversed_fraction');
      expect(Number(last.launch.args.at(3).split('=')[1])).toBeCloseTo(72500 / 74500, 12);
      expect(rateAt(last.training.rate, 72500)).toBeCloseTo(first, 8);
    }
  });
});

test.each(JSON.parse(fixture('batch-schedules.json')))(
  'a measured $kind batch of $seqLength',
  (measured) => {
    const {
      seqLength,
      schedule,
      globalBatch: global,
      start,
      increment,
      rampSamples: samples,
    } = measured;
    const batch = { seqLength, schedule, global, rampup: start && { start, increment, samples } };
    const planUntil = (until: string) =>
      planOf([{ ...main, until }], { trainer: 'megatron-lm', batch }).last;
    const whole = planUntil('9T').training.batch;
    for (const {
      tokens,
      lastStepWithin: step,
      consumedSamples,
      consumedTokens,
      nextGlobalBatch,
    } of measured.points) {
      expect([
        lastStepWithin(whole, parseTokens(tokens)),
        planUntil(`${tokens} tokens`).endStep,
      ]).toEqual([step, step]);
      if (consumedSamples === undefined) continue;
      expect([samplesAt(whole, step), tokensAt(whole, step), batchAt(whole, step)]).toEqual([
        consumedSamples,
        consumedTokens,
        nextGlobalBatch,
      ]);
    }
  },
);

interface Saved {
  samples: number;
  rate: number;
}

/** Takes every step as the trainer would, and holds the plan to it. */
function walk(stage: PlannedStage, source: Saved | undefined) {
  const { trainer, rate, batch } = stage.training;
  const run = READERS[trainer](stage.launch);
  expect(run.load.policy).toBe('override');
  const restarts = run.load.take === 'weights' || !source;
  let [step, samples] = restarts ? [0, 0] : [stage.source.step, source.samples];
  expect(step).toBe(stage.startStep);
  const saved = new Map<number, Saved>();
  let worst = 0;
  for (;;) {
    const done = run.scheduleCounts === 'steps' ? step : samples;
    const now = rateOf(run.schedule, { samples: done, tokens: done });
    saved.set(step, { samples, rate: now });
    worst = Math.max(worst, Math.abs(now - rateAt(rate, step)));
    if (step >= run.lastStep || samples * run.seqLength >= run.lastToken) break;
    if (step > stage.startStep && step % run.exitEvery === 0) break;
    samples += run.batchAt(samples, step);
    step += 1;
  }
  expectClose(worst, 0, rate.peak);
  expect([step, samples]).toEqual([stage.endStep, samplesAt(batch, step)]);
  return saved;
}

const steps = (min: number, max: number) => fc.integer({ min, max });

describe.each(Object.keys(READERS))('%s', (trainer) => {
  const isDeepSpeed = trainer === 'megatron-deepspeed';
  const grows = trainer === 'megatron-lm' || trainer === 'script';
  const styles = ['constant', 'cosine', 'linear', 'inverse-square-root'];
  const decay = fc.constantFrom(
    ...styles,
    ...(isDeepSpeed ? ['infinite-cosine', 'infinite-inv-square-root'] : []),
  );
  const shape = fc.constantFrom(
    'minus-sqrt',
    'linear',
    'cosine',
    ...(isDeepSpeed ? [] : ['exponential']),
  );
  const newBatch = fc.option(fc.record({ global: steps(1, 40) }), { nil: undefined });
  const batch = fc.oneof(
    fc.record({ global: steps(1, 40) }),
    ...(grows
      ? [
          fc.constant({ schedule: '0:3 2100:7 9K:12' }),
          fc.constant({ global: 9, rampup: { start: 3, increment: 2, samples: 1001 } }),
        ]
      : []),
  );
  const lr = fc.record({
    peak: steps(1, 999).map((n) => n * 1e-6),
    warmup: fc.oneof(steps(1, 60), fc.constant('3%')),
    min: fc.constant('0.1%'),
    decay,
    plateau: fc.constant('50%'),
    descent: steps(1, 50),
    hold: fc.option(steps(1, 30), { nil: undefined }),
  });

  function walkAll(stages: object[], defaults: { batch: object; lr: object }) {
    const shared = {
      ...defaults,
      trainer,
      saveEvery: 1,
      batch: { ...defaults.batch, seqLength: 7, micro: 1 },
    };
    const walks = new Map<string, Map<number, Saved>>();
    return planOf(stages, shared).stages.map((stage) => {
      const source = stage.source
        ? walks.get(stage.source.stage).get(stage.source.step)
        : undefined;
      const saved = walk(stage, source);
      walks.set(stage.name, saved);
      return {
        stage,
        source: source?.rate,
        first: saved.get(stage.startStep).rate,
        last: saved.get(stage.endStep).rate,
      };
    });
  }

  test('a cooldown starts at the rate that it finds, and ends at the minimum', () => {
    const cooldown = fc.record({
      at: steps(1, 299),
      length: steps(1, 150),
      batch: newBatch,
      lr: fc.record({ shape }),
    });
    fc.assert(
      fc.property(fc.record({ batch, lr }), cooldown, (defaults, fields) => {
        const [, { stage, source, first, last }] = walkAll(
          [
            { ...main, until: 300 },
            { ...cool, ...fields },
          ],
          defaults,
        );
        expectClose(first, source);
        expectClose(last, defaults.lr.peak / 1000, source);
        const curve = lrCurve(stage);
        expect([curve[0].step, curve.at(-1).step]).toEqual([fields.at, fields.at + fields.length]);
      }),
      { seed: 11, numRuns: 60 },
    );
  });

  test('a branch goes on unbroken, along the same curve, a new decay or a re-warming', () => {
    const ownLr = fc.oneof(
      fc.constant(undefined),
      fc.record({ decay: fc.constantFrom(...styles) }),
      ...(isDeepSpeed ? [] : [fc.record({ rewarm: steps(1, 40), peak: fc.constant(2e-3), decay })]),
    );
    const branch = fc.record({
      at: steps(1, 300),
      length: steps(50, 150),
      batch: newBatch,
      lr: ownLr,
    });
    fc.assert(
      fc.property(fc.record({ batch, lr }), branch, (defaults, fields) => {
        // A new decay from the very end of an old one starts again at the peak, with a warning.
        fc.pre(fields.at < 300 || !fields.lr || 'rewarm' in fields.lr);
        const stages = [
          { ...main, until: 300 },
          { ...next, ...fields },
          { ...next, name: 'after', from: 'next' },
        ];
        const walked = walkAll(stages, defaults);
        for (const { stage, source, first } of walked.slice(1)) {
          // The wrapper can end an inherited decay only on a whole number of the new batches.
          const isCut = isDeepSpeed && stage.name === 'next' && fields.batch && !fields.lr;
          const parent = walked[0].stage.training.rate;
          const stepLater =
            fields.at + (fields.batch?.global ?? 0) / parent.clock.segments[0].global;
          const slack = isCut ? Math.abs(source - rateAt(parent, stepLater)) : 0;
          expectClose(Math.max(0, Math.abs(first - source) - slack), 0, stage.training.rate.peak);
        }
      }),
      { seed: 12, numRuns: 60 },
    );
  });

  test('a change of data part-way keeps the curve, and a weights-only restart begins again', () => {
    const stages = [
      { ...main, until: 100 },
      { ...cool, switch: { at: '20%', data: 'a' }, batch: { global: 7 } },
      { ...next, weightsOnly: true },
    ];
    const [, before, after, restart] = planOf(stages, { trainer }).stages;
    expect([before.data, after.data.parts[0].dataset]).toEqual([null, 'a']);
    expect(after.source).toMatchObject({ stage: before.name, step: before.endStep, final: true });
    const rates = [-1, 0].map((offset) => rateAt(before.training.rate, before.endStep + offset));
    expect(rates.map((rate) => rate > 4.0001e-5)).toEqual([true, false]);
    expect(rateAt(after.training.rate, after.startStep)).toBe(rates[1]);
    expect(rateAt(after.training.rate, 200)).toBe(0);

    const micro = trainer === 'megatron-lm' ? ['--micro-batch-size=1'] : [];
    const { env, args, resume } = restart.launch;
    const loads = [
      { env, args },
      { env: { ...env, ...resume.env }, args: resume.args },
    ].map((job) => READERS[trainer]({ ...job, args: [...job.args, ...micro] }).load);
    expect(loads).toMatchObject([
      { dir: '/out/next/source', take: 'weights' },
      { dir: '/out/next/checkpoints', take: 'all' },
    ]);
    expect([restart.startStep, rateAt(restart.training.rate, 5)]).toEqual([0, 1e-4]);
  });
});

test('a cooldown fraction loses no sample, whatever batch the command chooses', () => {
  fc.assert(
    fc.property(steps(20, 200_000), steps(1, 9000), steps(1, 8192), (until, length, global) => {
      const { last } = planOf(
        [
          { ...main, until },
          { ...cool, length },
        ],
        { batch: undefined },
      );
      const fraction = Number(last.launch.args.at(3).split('=')[1]);
      expect(Math.trunc(fraction * ((until + length) * global))).toBe(length * global);
    }),
    { seed: 13, numRuns: 50 },
  );
});
