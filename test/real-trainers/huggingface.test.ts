// The real Trainer under planned stages. campaigns.test.ts has it under Slurm.
import { hash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { fixture, planOf } from '../plan/support.ts';
import { testFolder } from '../support/database.ts';
import { fingerprint, readText } from '../support/folders.ts';
import { startJobs } from './support/jobs.ts';
import { expectPlannedRates, samplesOf, SEQ_LENGTH, stepsFrom } from './support/probe.ts';
import { writeInputs, writeTokens } from './support/probe.ts';
import { TRANSFORMERS } from './support/python.ts';

const SCRIPT = resolve('test/real-trainers/huggingface/variant.py');
const ARGS = [
  '--config=config.json',
  '--train_tokens=train.bin',
  '--eval_tokens=eval.bin',
  `--seq_length=${SEQ_LENGTH}`,
  '--use_cpu',
];
/** An epoch ends part-way through the sixth step of 4. */
const SAMPLES = 22;

const ZERO = {
  train_batch_size: 'auto',
  train_micro_batch_size_per_gpu: 'auto',
  gradient_accumulation_steps: 'auto',
  zero_optimization: { stage: 1 },
};
const WITHOUT_CPU = ARGS.filter((arg) => arg !== '--use_cpu');
/** `--use_cpu` turns DeepSpeed off, and without it accelerate joins no CPU ranks, so this has one. */
const DEEPSPEED = {
  args: [...WITHOUT_CPU, `--deepspeed=${JSON.stringify(ZERO)}`],
  env: { PROBE_DEEPSPEED: '1' },
};

const jobs = startJobs(TRANSFORMERS);
afterAll(jobs.stop);

const main = { name: 'main', kind: 'train', until: 8 };
const cool = { name: 'cool', kind: 'cooldown', from: 'main', at: 4, length: 4 };
const next = { name: 'next', kind: 'train', from: 'main', length: 2 };
const withArgs = (...more: string[]) => ({ args: [...ARGS, ...more] });
const variant = (VARIANT: string) => ({ env: { VARIANT } });
const onRanks = (gpusPerNode: number) => ({ resources: { gpusPerNode } });
const sorted = (samples: number[]) => samples.toSorted((a, b) => a - b);

function workdir() {
  const dir = testFolder();
  writeInputs(dir, SAMPLES);
  writeTokens(join(dir, 'other.bin'), SAMPLES, 1000);
  return dir;
}

function stagesOf(stages: object[], defaults = {}, dir = workdir()) {
  const usual = {
    trainer: 'huggingface',
    command: SCRIPT,
    args: ARGS,
    batch: { seqLength: SEQ_LENGTH, global: 4, micro: 2 },
    lr: { peak: 1e-3, warmup: 2 },
    saveEvery: 4,
  };
  return planOf(stages, { ...usual, ...defaults }, { workdir: dir, outputDir: join(dir, 'out') })
    .stages;
}

/** A job that must end well, on the planned rates, with nothing for a guard to object to. */
async function succeed(stage, env = {}) {
  const job = await jobs.runStage(stage, env);
  expect(job.code, job.output).toBe(0);
  expect(job.digest).toMatchObject({ mismatch: null, divergence: null });
  expectPlannedRates(job.updates, stage);
  return job;
}

async function drawnBy(stages) {
  const drawn: number[][] = [];
  for (const stage of stages) drawn.push(samplesOf((await succeed(stage)).updates));
  return drawn;
}

async function refusal(stage, env = {}) {
  const { code, output, updates } = await jobs.runStage(stage, env);
  expect([code, updates], output).toEqual([1, []]);
  return /PlanError: (.*)/.exec(output)?.[1] ?? output;
}

/** Makes a job's time run out during this step. */
const lateAt = (step: number) => ({ PROBE_FAULTS: `late:${step}` });
const checkpoint = (stage, step: number) => join(stage.checkpoints.dir, `checkpoint-${step}`);
const weightsOf = (stage, step: number) =>
  hash('sha256', readFileSync(join(checkpoint(stage, step), 'model.safetensors')));

describe('the sample order', () => {
  test.for([
    ['shuffled', variant('arrow')],
    ['in shards', { ...variant('arrow shards'), ...withArgs('--max_steps=1') }],
    ['grouped by length', withArgs('--train_sampling_strategy=group_by_length')],
    [
      'streamed',
      { ...variant('stream'), ...withArgs('--max_steps=1', '--dataloader_num_workers=2') },
    ],
  ])(
    '%s, it goes on over the end of an epoch under another batch and on fewer ranks',
    async ([, defaults]) => {
      const larger = { ...cool, length: 2, batch: { global: 8, micro: 4 }, ...onRanks(1) };
      const after = { ...next, from: 'cool', length: 4, batch: { global: 3, micro: 1 } };
      const stages = stagesOf(
        [{ ...main, until: 11, ...onRanks(2) }, larger, { ...after, lr: { rewarm: 2 } }],
        defaults,
      );
      const [parent, branch, last] = await drawnBy(stages);
      const twoEpochs = stepsFrom(-1, SAMPLES - 1).flatMap((sample) => [sample, sample]);
      expect(sorted(parent)).toEqual(twoEpochs);
      expect(sorted(branch)).toEqual(sorted(parent.slice(16, 32)));
      expect(sorted(last)).toEqual(sorted(parent.slice(32)));
    },
  );

  test('new data begins at its first sample, and old data goes on where it was left', async () => {
    const [alone, , other, back] = await drawnBy(
      stagesOf([
        { ...main, name: 'alone', until: 5, data: 'a' },
        { ...main, until: 3, data: 'a' },
        { ...next, length: 5, data: 'b', ...withArgs('--train_tokens=other.bin') },
        { ...next, name: 'back', from: 'next', data: 'a', ...withArgs('--seed=7') },
      ]),
    );
    expect(other).toEqual(alone.map((sample) => sample + 1000));
    expect(back).toEqual(alone.slice(12));
  });

  test('data that changes under a stage is refused, unless repeats are allowed', async () => {
    const [stage] = stagesOf([main]);
    await succeed(stage, lateAt(2));
    writeTokens(join(stage.launch.workdir, 'train.bin'), SAMPLES + 1);
    expect(await refusal(stage)).toMatch(/had 22 samples, and now has 23.*ANNEAL_ALLOW_REPEATS/);
    await succeed(stage, { ANNEAL_ALLOW_REPEATS: '1' });
  });
});

describe("someone else's run", () => {
  const BATCH = ['--per_device_train_batch_size=2', '--gradient_accumulation_steps=2'];

  /** Outside a job, the same script trains as the Trainer always does. */
  async function external({ args = ARGS, env = {} }, ranks = 1) {
    const dir = workdir();
    const own = ['--output_dir=theirs', '--max_steps=11', '--save_steps=1', '--seed=5', ...BATCH];
    const job = await jobs.run(dir, [SCRIPT, ...own, ...args], env, ranks);
    expect([job.code, job.output], job.output).toEqual([0, expect.not.stringContaining('anneal:')]);
    const run = { name: 'main', kind: 'external', checkpointDir: 'theirs', saveEvery: 1 };
    const branch = (fields, defaults = {}) =>
      stagesOf([run, { ...cool, ...fields }], defaults, dir)[1];
    return { branch, updates: job.updates, folder: join(dir, 'theirs') };
  }

  test('a cooldown draws what the run drew next, in any epoch, and leaves its folder alone', async () => {
    const { branch, updates, folder } = await external({});
    const before = fingerprint(folder);
    for (const at of [2, 6, 8]) {
      const stage = branch({ at, length: 3, ...withArgs('--output_dir=theirs') });
      expect(samplesOf((await succeed(stage)).updates)).toEqual(
        samplesOf(updates.slice(at, at + 3)),
      );
    }
    expect(fingerprint(folder)).toEqual(before);

    writeTokens(join(folder, '../train.bin'), 40);
    expect(await refusal(branch({}))).toMatch(/does not fit 40 samples/);
    expect((await succeed(branch({ data: 'b' }))).output).toContain('begins at sample 0');
  });

  test('a run of two ranks is taken up by one', async () => {
    const { branch, updates } = await external(withArgs('--gradient_accumulation_steps=1'), 2);
    const job = await succeed(branch({ at: 7, length: 3 }));
    expect(samplesOf(job.updates)).toEqual(samplesOf(updates.slice(7, 10)));
  });

  test('a run under DeepSpeed is taken up', async () => {
    const { branch, updates } = await external(DEEPSPEED);
    const job = await succeed(branch({ at: 7, length: 3 }, DEEPSPEED));
    expect(samplesOf(job.updates)).toEqual(samplesOf(updates.slice(7, 10)));
  });

  test('a stream is taken up on its first pass only', async () => {
    const { branch, updates } = await external(variant('stream'));
    const defaults = { ...variant('stream'), ...withArgs('--max_steps=1') };
    const job = await succeed(branch({ at: 2, length: 3 }, defaults));
    expect(samplesOf(job.updates)).toEqual(samplesOf(updates.slice(2, 5)));
    expect(await refusal(branch({ at: 8 }, defaults))).toMatch(/not on its first pass/);
  });

  test('an order or an optimizer that its checkpoint does not hold is refused', async () => {
    const grouped = '--train_sampling_strategy=group_by_length';
    const { branch, folder } = await external(withArgs(grouped));
    expect(await refusal(branch(withArgs(grouped)))).toMatch(
      /not come from a seeded LengthGrouped/,
    );
    writeFileSync(join(folder, 'checkpoint-4/training_args.bin'), 'text');
    expect(await refusal(branch({}))).toMatch(/does not say which samples its run had drawn/);
    rmSync(join(folder, 'checkpoint-5/optimizer.pt'));
    expect(await refusal(branch({ at: 5 }))).toMatch(/holds no optimizer.*weightsOnly/);
  });
});

test('weightsOnly takes the weights and the next samples, and counts from 0', async () => {
  const fresh = { ...next, at: 4, length: 4, weightsOnly: true, saveEvery: 1 };
  const [parent, stage] = stagesOf([main, fresh]);
  const { updates } = await succeed(parent);
  const first = await succeed(stage, lateAt(2));
  const second = await succeed(stage);
  expect(samplesOf([...first.updates, ...second.updates])).toEqual(samplesOf(updates.slice(4)));
  // The first step of the new warm-up has a rate of 0.
  expect(weightsOf(stage, 1)).toBe(weightsOf(parent, 4));
  expect(weightsOf(stage, 2)).not.toBe(weightsOf(parent, 4));
});

test('a job that is out of time saves and exits, and the last one validates and returns', async () => {
  const whole = { ...main, until: 7 };
  const [stage, alone] = stagesOf([whole, { ...whole, name: 'alone' }], variant('two-validations'));
  const first = await succeed(stage, lateAt(3));
  expect(readText(stage.checkpoints.dir, 'latest.txt')).toBe('3');
  expect(first.digest).toMatchObject({
    validation: null,
    signs: { timed_exit: expect.stringMatching(/step=3/) },
  });
  expect(first.output).not.toContain('The script goes on.');

  const last = await succeed(stage);
  expect(last.output).toContain('The script goes on.');
  const held = Number(/'eval_held_loss': '?([\d.]+)/.exec(last.output)[1]);
  expect(last.digest.validation).toEqual({ step: 7, loss: expect.closeTo(held, 2) });

  await succeed(alone);
  expect(weightsOf(stage, 7)).toBe(weightsOf(alone, 7));
});

test('a checkpoint that one rank did not finish is not vouched for', async () => {
  const [stage] = stagesOf([main], onRanks(2));
  const { code, output } = await jobs.runStage(stage, { PROBE_FAULTS: 'cut:8' });
  expect([code, readdirSync(checkpoint(stage, 8))], output).toEqual([
    1,
    expect.arrayContaining(['trainer_state.json', 'rng_state_0.pth']),
  ]);
  expect(readText(stage.checkpoints.dir, 'latest.txt')).toBe('4');
});

test("the script's settings that contradict the plan are overruled, and the log says so", async () => {
  const own = withArgs(
    ...['--output_dir=elsewhere', '--max_steps=3', '--learning_rate=0.5', '--warmup_steps=5'],
    ...['--save_steps=1', '--save_total_limit=1', '--save_only_model', '--enable_jit_checkpoint'],
    ...['--load_best_model_at_end', '--eval_strategy=steps', '--eval_steps=1'],
    '--gradient_accumulation_steps=7',
  );
  const stages = stagesOf([main, { ...cool, saveEvery: 3 }], {
    ...own,
    ...variant('early-stopping'),
  });
  const { output, updates } = await succeed(stages[0]);
  expect(updates.map(({ samples }) => samples.length)).toEqual(Array(8).fill(4));
  const names = [...output.matchAll(/^anneal: The plan.* overrules (\w+)/gm)].map(
    ([, name]) => name,
  );
  expect(names.sort().join(' ')).toBe(
    'EarlyStoppingCallback enable_jit_checkpoint gradient_accumulation_steps learning_rate ' +
      'load_best_model_at_end max_steps output_dir save_only_model save_steps save_total_limit the',
  );
  // The Trainer would go on with the interval that it finds in the checkpoint.
  await succeed(stages[1]);
  expect(stages.map(({ checkpoints }) => readdirSync(checkpoints.dir).sort())).toEqual([
    ['checkpoint-4', 'checkpoint-8', 'latest.txt'],
    ['checkpoint-6', 'checkpoint-8', 'latest.txt'],
  ]);
});

test('what the definition leaves out is left to the script', async () => {
  const own = ['--per_device_train_batch_size=3', '--learning_rate=0.01', '--eval_strategy=epoch'];
  const none = { batch: undefined, lr: undefined, saveEvery: undefined };
  const [stage] = stagesOf([{ ...main, until: 10 }], { ...none, ...withArgs(...own) });
  const { updates, points, output } = await jobs.runStage(stage);
  expect(updates[5], output).toMatchObject({ samples: { length: 3 }, rates: [0.005, 0.005] });
  const validated = points.filter(({ validationLoss }) => validationLoss !== null);
  expect(validated.map(({ step }) => step)).toEqual([8, 10]);
  expect(readText(stage.checkpoints.dir, 'latest.txt')).toBe('10');
});

test('groups with rates of their own keep their ratio, also in a branch', async () => {
  for (const stage of stagesOf([{ ...main, until: 4 }, cool], variant('two-rates'))) {
    const { updates, output } = await jobs.runStage(stage);
    expectPlannedRates(
      updates.map((each) => ({ ...each, rates: [each.rates[0], each.rates[1] * 10] })),
      stage,
    );
    expect(output).toContain('The script goes on.');
  }
});

test.for(['nan-loss', 'nan-gradient'])('a %s trips the divergence guard', async (name) => {
  const [stage] = stagesOf([main], { ...variant(name), saveEvery: 3 });
  const { digest, points, output } = await jobs.runStage(stage);
  // Step 3 is saved, and must not be trusted.
  expect(digest.divergence?.since, output).toBeLessThanOrEqual(3);
  expect(points.find(({ nonFinite }) => nonFinite).step).toBe(3);
});

test('samples of another length than the planned one trip the plan guard', async () => {
  const { digest } = await jobs.runStage(stagesOf([main], withArgs('--seq_length=8'))[0]);
  expect(digest.mismatch?.message).toMatch(/sequence length at step 1 is 8, but the plan has 16/);
});

test.for([
  [/OwnLoader.get_train_dataloader does not use/, variant('own-loader')],
  [/BatchRebalanceSampler does not give/, withArgs('--train_sampling_strategy=batch_rebalance')],
  [/Turn split_batches off/, withArgs('--accelerator_config={"split_batches":true}')],
  [/several runs would write/, { args: WITHOUT_CPU, ...onRanks(2) }],
])('a job is refused before its first step: %s', async ([words, defaults]) => {
  expect(await refusal(stagesOf([main], defaults)[0])).toMatch(words);
});

test("the Trainer's own DeepSpeed follows the plan, and resumes bit for bit", async () => {
  const fresh = { ...next, at: 4, length: 1, weightsOnly: true };
  const [parent, again, restart] = stagesOf(
    [main, { ...next, name: 'again', at: 4, length: 4 }, fresh],
    DEEPSPEED,
  );
  const [drawn, drawnAgain] = await drawnBy([parent, again, restart]);
  expect([drawn.length, drawnAgain]).toEqual([32, drawn.slice(16)]);
  expect(readdirSync(checkpoint(again, 8))).toContain('global_step8');
  expect(weightsOf(again, 8)).toBe(weightsOf(parent, 8));
  expect(weightsOf(restart, 1)).toBe(weightsOf(parent, 4));
});

test('anneal_trainer.py works as `trainer: script`, and the built-in trainer goes on from it', async () => {
  const { trainer, script } = parse(fixture('huggingface-as-script.yaml')).defaults;
  const dir = workdir();
  writeInputs(dir, 100);
  const builtIn = {
    ...cool,
    name: 'built-in',
    at: 10,
    length: 10,
    trainer: 'huggingface',
    env: { VARIANT: null },
  };
  const stages = stagesOf(
    [{ ...main, until: 20 }, { ...cool, at: 10, length: 10 }, builtIn],
    { trainer, script, saveEvery: 10, ...variant('script') },
    dir,
  );
  const parent = await succeed(stages[0]);
  for (const stage of stages.slice(1)) {
    const { updates, digest } = await succeed(stage);
    expect(samplesOf(updates)).toEqual(samplesOf(parent.updates.slice(10)));
    expect(digest).toMatchObject({ last: { step: 20 }, validation: { step: 20 } });
    expect(readText(stage.checkpoints.dir, 'latest.txt')).toBe('20');
  }
});
