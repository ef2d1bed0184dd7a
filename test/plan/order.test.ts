// The samples that a plan's launches draw, counted with the practice trainers' own sampler.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sampleAt } from '../../services/practice/trainer/samples.ts';
import { READERS } from './readers.ts';
import { cool, external, main, next, planOf } from './support.ts';

const SEQ = 125;

/** The samples of the steps after `from`, up to `to` or to wherever the trainer ends. */
function drawn(stage, corpusSamples: number, consumed: number, from: number, to = Infinity) {
  const args = stage.launch.args.filter((arg) => !arg.startsWith('--data-args-path'));
  const run = READERS[stage.training.trainer]({ ...stage.launch, args });
  const mix = new Map<string, number>(stage.data.parts.map((part) => [part.dataset, part.share]));
  const data = { mix, corpusSamples, seed: run.seed, pool: run.poolAt(from) };
  const samples: string[] = [];
  let step = from;
  const hasEnded = () =>
    step >= Math.min(to, run.lastStep) ||
    (consumed + samples.length) * SEQ >= run.lastToken ||
    (step > from && step % run.exitEvery === 0);
  for (; !hasEnded(); step += 1) {
    for (let left = run.batchAt(consumed + samples.length, step); left > 0; left -= 1)
      samples.push(sampleAt(data, consumed + samples.length));
  }
  expect(step).toBe(Math.min(to, stage.endStep));
  return samples;
}

function shareRepeated(before: string[], own: string[]) {
  return 1 - (new Set([...before, ...own]).size - new Set(before).size) / own.length;
}

/** For each stage, the share of its samples that its lineage has already drawn. */
function counted({ stages, stage: named }, corpusSamples = Infinity) {
  const upTo = (stage, step: number): [string[], string[]] => {
    const before = stage.source ? upTo(named[stage.source.stage], stage.source.step).flat() : [];
    return [before, drawn(stage, corpusSamples, before.length, stage.startStep, step)];
  };
  return stages.map((stage) => shareRepeated(...upTo(stage, Infinity)));
}

const estimates = ({ stages }) => stages.map(({ training }) => training.order.repeated);
const near = (shares: number[]) => shares.map((share) => expect.closeTo(share, 1));
const sized = (samples: number) => ({
  datasets: Object.fromEntries(
    ['a', 'b'].map((name) => [name, { list: name, tokens: `${samples * SEQ} tokens` }]),
  ),
});
const begunAs = (spec, reach: number) =>
  new Map([[spec.name, { spec, reach, earlierReach: reach }]]);
const begunAt = (planned, step: number) => begunAs(planned.stages[0], step);
const asReleased = (spec) => ({ ...spec, training: { ...spec.training, order: undefined } });
const ON_A = { data: 'a', batch: { seqLength: SEQ, global: 8, micro: 1 } };

describe.each(['megatron-deepspeed', 'megatron-lm', 'megatron-bridge'])('%s', (trainer) => {
  const defaults = { ...ON_A, trainer };

  test('no sample repeats along a lineage on ample data, whatever its branches and batches', () => {
    const branch = fc.record({
      kind: fc.constantFrom('train', 'cooldown'),
      length: fc.integer({ min: 2, max: 60 }),
      batch: fc.record({ global: fc.constantFrom(8, 8, 4, 12, 16) }),
    });
    fc.assert(
      fc.property(branch, branch, branch, (early, later, last) => {
        const stages = [
          { ...main, until: 100 },
          { ...early, name: 'early', from: 'main', at: 30 },
          { ...later, name: 'later', from: 'main', kind: 'train' },
          { ...last, name: 'last', from: 'later' },
        ];
        const planned = planOf(stages, defaults, sized(1e6));
        expect(counted(planned, 1e6)).toEqual([0, 0, 0, 0]);
        expect(estimates(planned)).toEqual([0, 0, 0, 0]);
        expect(planned.codes).not.toContain('repeated_samples');
      }),
      { seed: 21, numRuns: 15 },
    );
  });

  test.each([1e6, 3000])('a cooldown draws what its parent drew next, from %d samples', (size) => {
    const [parent, branch] = planOf([main, { ...cool, at: 500 }], defaults, sized(size)).stages;
    expect(drawn(branch, size, 4000, 500)).toEqual(drawn(parent, size, 4000, 500, 600));
  });

  test.each([
    ['a run of several epochs', [main, cool], 3000],
    ['a late stage on a small dataset', [main, { ...next, data: 'b', length: 300 }], 4000],
    ['a replay', [main, { ...next, data: { a: 0.5, b: 0.5 }, length: 300 }], 20_000],
  ])('the estimate is near the count for %s', (_, stages, size) => {
    const planned = planOf(stages, defaults, sized(size));
    expect(estimates(planned)).toEqual(near(counted(planned, size)));
  });
});

test.each([
  [20_000, ['--train-iters=1000', '--train-iters=1100']],
  [9000, ['--train-iters=1100', '--train-iters=1100']],
])('megatron-lm on %d samples shares its pool only near an epoch', (size, lengths) => {
  const { stages } = planOf([main, cool], { ...ON_A, trainer: 'megatron-lm' }, sized(size));
  expect(stages.map(({ launch }) => launch.args.find((arg) => /train-iters/.test(arg)))).toEqual(
    lengths,
  );
});

describe('a horizon', () => {
  const raised = (first, until: number, more = []) => {
    const before = planOf([first], ON_A);
    const after = planOf([{ ...first, until }, ...more], ON_A, {}, {}, begunAt(before, 500));
    const had = drawn(before.stages[0], Infinity, 0, 0, 500);
    return { after, share: shareRepeated(had, drawn(after.stages[0], Infinity, 4000, 500)) };
  };

  test('lets a run be made longer in the same order', () => {
    const { after, share } = raised({ ...main, until: 500, horizon: 2000 }, 1000, [cool]);
    expect([share, after.codes, counted(after)]).toEqual([0, [], [0, 0]]);
  });

  test('that is passed gives a warning, with the share of repeats', () => {
    const { after, share } = raised({ ...main, until: 500 }, 1000);
    expect(share).toBeCloseTo(0.5, 1);
    expect(after.warnings).toMatchObject([
      { path: 'stages[0].until', message: expect.stringMatching(/^About 50% .* after step 500/) },
    ]);
  });

  test('cannot be moved once the run has begun', () => {
    const before = planOf([main], ON_A);
    const after = planOf([{ ...main, horizon: 5000 }], ON_A, {}, {}, begunAt(before, 10));
    expect([after.last.launch, after.codes]).toEqual([before.last.launch, ['unused_horizon']]);
  });

  test('reaches a script as a variable, which ends with the data', () => {
    const stages = [main, cool, { ...next, data: 'b', length: 50 }];
    expect(
      planOf(stages, { ...ON_A, trainer: 'script' }).stages.map(({ launch: { env } }) => [
        env.ANNEAL_HORIZON,
        env.ANNEAL_DATA_START_STEP,
      ]),
    ).toEqual([
      ['1100', '0'],
      ['1100', '0'],
      ['1050', '1000'],
    ]);
  });

  test('covers a stage that goes on from whichever candidate wins', () => {
    const stages = [
      { ...main, variants: { x: {}, y: {} } },
      { ...next, from: { best: 'main' } },
    ];
    for (const outcomes of [{}, { next: { best: 'main-y' } }]) {
      const planned = planOf(stages, ON_A, {}, outcomes);
      expect(planned.stages.map(({ launch }) => launch.env.TRAIN_ITERS)).toEqual(
        Array(3).fill('1100'),
      );
    }
  });
});

test('a stage that version 1 began keeps its pool, and its branches take it if it reaches', () => {
  const alone = planOf([main], ON_A).last;
  const begun = begunAs(asReleased(alone), 200);
  const planned = planOf([main, { ...cool, at: [500, 1000] }], ON_A, {}, {}, begun);
  expect(planned.stages[0].launch).toEqual(alone.launch);
  expect(counted(planned)).toEqual([0, 0, expect.closeTo(0.91, 1)]);
  expect(planned.warnings).toMatchObject([
    { stage: 'cool-s1000-r100', message: expect.stringMatching(/^About 91%/) },
  ]);
});

test.each([
  ['megatron-lm', { schedule: '0:4 10K:8' }],
  ['megatron-lm', { global: 8 }],
  ['megatron-bridge', { global: 8 }],
  ['megatron-deepspeed', undefined],
])('a %s stage with the batch %o that version 1 began keeps its launch', (trainer, sizes) => {
  const defaults = { trainer, batch: sizes && { seqLength: SEQ, micro: 1, ...sizes } };
  const alone = planOf([main], defaults).last;
  const { stages } = planOf([main, cool], defaults, {}, {}, begunAs(asReleased(alone), 200));
  expect(stages[0].launch).toEqual(alone.launch);
});

describe("the user's own settings", () => {
  const messages = ({ warnings }) => warnings.map(({ message }) => message).join('\n');

  test("that only spell out the trainer's defaults keep the pool", () => {
    const branch = { ...cool, args: ['--seed=1234'], env: { VAL_SPLIT: 10 } };
    expect(counted(planOf([main, branch], ON_A))).toEqual([0, 0]);
  });

  test.each([
    [{ args: ['--seed=7'] }, ON_A, '--seed'],
    [{ resources: { nodes: 2 } }, { batch: undefined }, 'the number of nodes'],
  ])('that reorder a stage which has begun give a warning: %o', (change, defaults, name) => {
    const begun = begunAt(planOf([main], defaults), 50);
    expect(messages(planOf([{ ...main, ...change }], defaults, {}, {}, begun))).toContain(
      `It changes ${name} from what it began with`,
    );
  });

  test.each(['GLOBAL_BATCH', 'GRAD_ACC_STEPS'])('warn where a branch has another %s', (name) => {
    const planned = planOf([main, { ...next, env: { [name]: 16 } }], { batch: undefined });
    expect(messages(planned)).toContain(`It changes ${name} from what main has`);
  });
});

describe('a cooldown of an external run', () => {
  const recorded = {
    ...{ MODEL_ARCH: 'AuroraGPT-2B', OPT: 'sophiag', ZERO_STAGE: '0', SEQ: '8192' },
    ...{ GLOBAL_BATCH: '6144', GRAD_ACC_STEPS: '2', WORLD_SIZE: '3072', TRAIN_ITERS: '1000' },
    DATA_FILE_LIST: '/mount/work/a.txt',
  };
  const silent = { batch: undefined, resources: { nodes: 128, gpusPerNode: 12 } };
  const planWith = (values, branch = {}) =>
    planOf([external, { ...cool, at: 500, ...branch }], silent, {}, { main: { recorded: values } });

  test('takes its settings and its order, with the accumulation for its own nodes', () => {
    const { last, codes } = planWith(recorded);
    const { WORLD_SIZE, ...passedOn } = recorded;
    expect(last.launch.env).toMatchObject({ ...passedOn, GRAD_ACC_STEPS: '4' });
    expect(last.launch.env).not.toHaveProperty('WORLD_SIZE', WORLD_SIZE);
    expect(last.launch.args).toContain(`--train-tokens=${600 * 6144 * 8192}`);
    expect(codes).toEqual([]);
  });

  test('knows the same list under another mount', () => {
    expect(planWith(recorded, { data: 'a' }).last.launch.env.TRAIN_ITERS).toBe('1000');
    expect(planWith(recorded, { data: 'b' }).last.launch.env.TRAIN_ITERS).toBe('600');
  });

  test('knows it under another checkout', () => {
    const { env } = planWith(recorded, { env: { DATA_FILE_LIST: 'a.txt' } }).last.launch;
    expect(env.TRAIN_ITERS).toBe('1000');
  });

  test.each([
    [{ data: 'b' }, {}, 'differs_from_run'],
    [{ horizon: '1T' }, {}, 'differs_from_run'],
    [{ env: { GLOBAL_BATCH: 96 } }, {}, 'differs_from_run'],
    [{}, { LR_DECAY_STYLE: 'infinite-cosine' }, 'unknown_settings'],
  ])('warns of %o beside the record %o', (stated, more, code) => {
    const stages = [
      { ...external, ...stated },
      { ...cool, at: 500 },
    ];
    const { codes, last } = planOf(
      stages,
      silent,
      {},
      { main: { recorded: { ...recorded, ...more } } },
    );
    expect([codes[0], last.launch.env.SEQ]).toEqual([code, '8192']);
  });

  test('warns of the repeats past its end', () => {
    expect(planWith(recorded, { at: 1000 }).warnings).toMatchObject([
      { code: 'repeated_samples', message: expect.stringMatching(/^About 91%/) },
    ]);
  });

  test('names what to set where nothing was recorded', () => {
    const { message } = planWith({}).warnings.find(({ code }) => code === 'unknown_settings');
    expect(message).toMatch(/`env.MODEL_ARCH`, `env.OPT`, `env.ZERO_STAGE`, `batch`.*`horizon`/);
  });

  test('lets the definition overrule the record, and says so', () => {
    const stages = [
      { ...external, env: { OPT: 'adamw' } },
      { ...cool, at: 500 },
    ];
    const { last, codes } = planOf(stages, silent, {}, { main: { recorded } });
    expect([last.launch.env.OPT, codes]).toEqual(['adamw', ['differs_from_run']]);
  });
});
