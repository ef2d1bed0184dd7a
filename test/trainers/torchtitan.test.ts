import { describe, expect, test } from 'vitest';
import { renderScript } from '../../services/job/script.ts';
import { readFatal } from '../../services/logs/parse/fatal.ts';
import { readTorchtitan } from '../../services/logs/parse/torchtitan.ts';
import {
  cool,
  external,
  fixture,
  main,
  mistakesOf,
  next,
  planOf,
  planText,
} from '../plan/support.ts';

const CONFIG = ['--module', 'llama3', '--config', 'llama3_8b'];
const titan = { trainer: 'torchtitan', args: CONFIG };
const withArgs = (stage: object, ...args: string[]) => ({ ...stage, args: [...CONFIG, ...args] });
const settingsOf = ({ launch }) => JSON.parse(launch.env.ANNEAL_TORCHTITAN);
const refusals = (stages: object[]) =>
  mistakesOf(() => planOf(stages, titan)).map(({ message }) => message);

test('a cooldown is told its source, and writes only in its own folder', () => {
  const { last, codes } = planOf([main, { ...cool, at: 500, parallel: { tensor: 1 } }], titan);
  expect(codes).toEqual([]);
  expect(last.launch.args).toEqual([...CONFIG, '--module=anneal.torchtitan', '--config=planned']);
  expect(last.launch.env).toMatchObject({
    ANNEAL_LOAD_DIR: '/out/cool-s500-r100/source',
    ANNEAL_SOURCE_STEP: '500',
    ANNEAL_COOLDOWN_STEPS: '100',
  });
  expect(settingsOf(last)).toEqual({
    dump_folder: '/out/cool-s500-r100/outputs',
    'checkpoint.folder': '/out/cool-s500-r100/checkpoints',
    'checkpoint.enable': true,
    'checkpoint.interval': 10,
    'checkpoint.keep_latest_k': 0,
    'checkpoint.load_only': false,
    'checkpoint.last_save_model_only': false,
    'checkpoint.last_save_in_hf': false,
    'training.steps': 600,
    'training.seq_len': 125,
    'training.global_batch_size': 8,
    'parallelism.tensor_parallel_degree': 1,
  });
  expect(renderScript(last, 'slurm')).toContain('def planned()');
});

describe("a user's flag", () => {
  test.for([
    ['--training.steps 50', '--training.steps=1100'],
    ['--training.global-batch-size=16', '--training.global_batch_size=8'],
    ['--dump-folder /theirs', '--dump_folder=/out/next/outputs'],
    ['--checkpoint.folder x', '--checkpoint.folder=/out/next/checkpoints'],
    ['--lr-scheduler.warmup-steps 5', 'the planned `lr`'],
    ['--optimizer.param-groups.0.optimizer-kwargs.lr 1e-3', 'the planned `lr`'],
    ['--checkpoint.last-save-model-only', 'the planned checkpoints'],
    ['--checkpoint.no-enable', 'the planned checkpoints'],
    ['--checkpoint.load-step 20', 'the planned first step, 1000'],
    ['--checkpoint.initial-load-path /x', 'the planned first step, 1000'],
  ])('%s contradicts %s', ([flag, rival]) => {
    const messages = refusals([main, withArgs(next, ...flag.split(' '))]);
    expect(messages).toEqual([expect.stringContaining(rival)]);
    expect(messages[0]).toContain(flag.slice(2).split(/[ =]/)[0].replaceAll('-', '_'));
  });

  test('that names data contradicts `data`', () => {
    const stage = { ...withArgs(main, '--dataloader.dataset-path', '/x'), data: 'a' };
    expect(refusals([stage])).toEqual([expect.stringContaining('the planned `data`')]);
  });

  test('gives what the definition leaves out', () => {
    const flags =
      '--training.local-batch-size 2 --checkpoint.keep-latest-k 3 --training.steps 1000';
    const settings = settingsOf(planOf([withArgs(main, ...flags.split(' '))], titan).last);
    expect(settings['training.local_batch_size']).toBe(2);
    expect(settings).not.toHaveProperty(['checkpoint.keep_latest_k']);
  });

  test("that gives a first stage its weights does not stop that stage's branches", () => {
    const first = withArgs(main, '--checkpoint.initial-load-path', '/hf');
    expect(planOf([first, cool], titan).codes).toEqual([]);
  });
});

const onA = { ...main, data: 'a' };
const onB = { ...next, name: 'on-b', data: 'b' };
const mixed = { ...next, data: { a: 0.1, b: 0.9 } };
const theirs = { ...next, at: 500 };

test.for([
  ['other GPUs', null, [main, { ...cool, resources: { nodes: 2 } }]],
  ['only the weights', null, [onA, { ...next, weightsOnly: true }]],
  ["a mix that holds its parent's data", null, [onA, mixed]],
  ['an external run', null, [external, theirs]],
  [
    'a dataset that its parent had dropped',
    'not reading a,',
    [onA, onB, { ...mixed, from: 'on-b' }],
  ],
  ['`data`, which its parent lacks', "its parent's config", [main, mixed]],
  ['another path', 'other data than', [main, withArgs(next, '--dataloader.dataset-path', '/b')]],
  ['another config', 'If that names', [main, withArgs(next, '--config', 'other')]],
  ["only an external run's weights", 'With only', [external, { ...theirs, weightsOnly: true }]],
  ['other `data` than an external run', 'even one', [external, { ...theirs, data: 'b' }]],
])('a branch with %s is told if its data restarts', ([, words, stages]) => {
  const warning = { code: 'data_restarts', message: expect.stringContaining(`${words}`) };
  expect(planOf(stages, titan).warnings).toMatchObject(words ? [warning] : []);
});

test('a branch on other GPUs with no `batch` is warned that its batch may change', () => {
  const stages = [main, { ...cool, resources: { nodes: 2 } }];
  expect(planOf(stages, { ...titan, batch: undefined }).codes).toEqual(['unknown_batch']);
});

test('the config file of an older torchtitan is refused', () => {
  const stage = { ...main, args: ['--job.config-file', 'llama3_8b.toml'] };
  expect(refusals([stage])).toEqual([expect.stringContaining('up to 0.2.2')]);
});

test('a growing batch is refused', () => {
  const batch = { seqLength: 125, global: 8, rampup: { start: 4, increment: 4, samples: 40 } };
  expect(refusals([{ ...main, batch }])).toEqual([expect.stringContaining('The batch grows')]);
});

test('torchtitan that is started directly needs a config', () => {
  const direct = { ...main, command: 'torchrun -m torchtitan.train', args: [] };
  expect(refusals([direct])).toEqual([expect.stringContaining('--module and --config')]);
});

test('a definition that runs torchtitan 0.2.2 as a script keeps its variables', () => {
  const { stages, warnings } = planText(fixture('torchtitan-as-script.yaml'));
  const { launch } = stages.find(({ name }) => name === 'cool-s12000-r1200');
  expect(warnings).toEqual([]);
  expect(launch.args).toEqual(['--job.config_file', expect.stringMatching(/8b\.toml$/)]);
  expect(launch.env).toMatchObject({
    ANNEAL_START_STEP: '12000',
    ANNEAL_END_STEP: '13200',
    ANNEAL_SAVE_EVERY: '500',
    ANNEAL_WEIGHTS_ONLY: '0',
    ANNEAL_EXIT_AFTER_SECONDS: '19800',
    ANNEAL_SEQ_LENGTH: '8192',
    ANNEAL_GLOBAL_BATCH: '512',
    ANNEAL_MICRO_BATCH: '2',
    ANNEAL_GRAD_ACC_STEPS: '4',
    ANNEAL_LR: '0.0003',
    ANNEAL_MIN_LR: '0',
    ANNEAL_LR_DECAY: 'cooldown',
    ANNEAL_WARMUP_STEPS: '0',
    ANNEAL_WARMUP_INIT: '0',
    ANNEAL_DECAY_END_STEP: '13200',
    ANNEAL_COOLDOWN_STEPS: '1200',
    ANNEAL_COOLDOWN_SHAPE: 'minus-sqrt',
  });
});

test('a loss on which torchtitan stops is fatal, and a pipeline stage without one has no loss', () => {
  const stop =
    'RuntimeError: Loss is not finite (global_avg_loss=nan) at step 12. Stopping training.';
  expect(readFatal(stop)).toEqual({ kind: 'fatal', of: 'loss', step: 12 });
  expect(readTorchtitan('validate step: 10  loss: -0.0000  memory:  1.50GiB')).toEqual({
    kind: 'tested',
  });
});
