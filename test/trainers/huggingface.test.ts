import { expect, test } from 'vitest';
import { python } from '../../generated/python.ts';
import { renderScript } from '../../services/job/script.ts';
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

const planned = (stages: object[], defaults = {}, top = {}) =>
  planOf(stages, { trainer: 'huggingface', ...defaults }, top);
const messagesOf = ({ warnings }) => warnings.map(({ message }) => message);

test('a cooldown is told its plan in variables, and the command is left as it is', () => {
  const { last, codes } = planned([main, { ...cool, at: 500 }], { args: ['--bf16'] });
  expect(codes).toEqual([]);
  expect(last.launch).toMatchObject({
    args: ['--bf16'],
    env: {
      ANNEAL_LOAD_DIR: `${last.dir}/source`,
      ANNEAL_SOURCE_STEP: '500',
      ANNEAL_END_STEP: '600',
      ANNEAL_LR_DECAY: 'cooldown',
    },
    resume: { env: { ANNEAL_LOAD_DIR: `${last.dir}/checkpoints` } },
  });
});

test('a job gets every module that its Python imports', () => {
  const script = renderScript(planned([main]).last, 'slurm');
  const imported = [...script.matchAll(/\\nfrom \.(\w+) import/g)].map(([, name]) => name);
  expect(imported).toContain('huggingface_callback');
  for (const name of new Set(imported)) {
    expect(python[`python/anneal/${name}.py`]).toBeDefined();
    expect(script).toMatch(new RegExp(`^'?${name}\\.py'? `, 'm'));
  }
});

test.for([
  [{}, undefined],
  [{ batch: { micro: 4 } }, '4'],
  [{ args: ['--per-device-train-batch-size', '2'] }, '2'],
])('with %j, the micro batch is %s', ([fields, micro]) => {
  expect(planned([{ ...main, ...fields }]).last.launch.env.ANNEAL_MICRO_BATCH).toBe(micro);
});

test("an external run needs no tracker, and its branch's own checkpoints have one", () => {
  const { last } = planned([external, { ...cool, at: 500 }]);
  expect(last.source.layout).toMatchObject({ trackers: [], marker: 'trainer_state.json' });
  expect(last.checkpoints.layout).toMatchObject({ trackers: [{ file: 'latest.txt' }] });
});

test('arguments that the plan overrules are named, and those that agree with it are not', () => {
  const args = ['--max-steps=5', '--learning_rate', '0.0002', '--save_total_limit=2', '--seed=1'];
  expect(messagesOf(planned([{ ...main, args }]))).toEqual([
    expect.stringContaining('The plan overrules --max_steps, --save_total_limit.'),
  ]);
});

test.for([
  [{ batch: { schedule: '0:8 100K:16' } }, /keeps one batch/],
  [
    { batch: { global: 8 }, until: undefined, length: 10, rangeTest: true },
    /has no learning-rate range test/,
  ],
])('%j is refused', ([fields, words]) => {
  const defaults = { batch: { seqLength: 125 } };
  const [first] = mistakesOf(() => planned([{ ...main, ...fields }], defaults));
  expect(first.message).toMatch(words);
});

const SIZED = { datasets: { a: { list: 'a', tokens: '4M' }, b: { list: 'b', tokens: '4M' } } };
const onA = { ...main, data: 'a' };
const mixed = { ...next, data: { a: 0.4, b: 0.6 } };

test.for([
  ['another batch', [{ ...next, batch: { global: 16 } }]],
  ['weightsOnly', [{ ...next, weightsOnly: true }]],
  [
    'new data, and then the old again',
    [
      { ...next, data: 'b' },
      { ...cool, from: 'next', data: 'a' },
    ],
  ],
])('%s repeats no sample', ([, stages]) => {
  expect(planned([onA, ...stages], {}, SIZED).codes).not.toContain('repeated_samples');
});

test.for([
  // Main takes a quarter of a.
  [mixed, SIZED, /About 10% of its samples are repeats. A new mix .* part of a /],
  [{ ...mixed, at: 500 }, SIZED, /About 5% /],
  [mixed, {}, /Samples may repeat.*`tokens`/],
  [{ ...next, batch: { seqLength: 250 } }, SIZED, /About 25% .* Another sequence length/],
  [{ ...next, env: { ANNEAL_ALLOW_REPEATS: '1' } }, SIZED, /goes on in another/],
])('%j warns of repeats', ([stage, top, words]) => {
  const { warnings } = planned([onA, stage], {}, top);
  expect(warnings.filter(({ code }) => code === 'repeated_samples')).toMatchObject([
    { message: expect.stringMatching(words) },
  ]);
});

test('the definition that goes with anneal_trainer.py still plans', () => {
  const { stages, warnings } = planText(fixture('huggingface-as-script.yaml'));
  expect([stages.map(({ training }) => training.trainer), warnings]).toEqual([
    ['script', 'script', 'script'],
    [],
  ]);
});
