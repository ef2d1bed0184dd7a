// The practice trainer, given exactly what the planner gives it, against the log reader.
// Each trainer takes one fault. With LOG_PRACTICE_SEEDS above 1, each takes all, at every seed.
import { readFileSync, rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { targetForName } from '../../services/schedulers/cluster.ts';
import { readDefinition } from '../../services/definition/index.ts';
import { suggestRate } from '../../services/logs/range-test.ts';
import { plan } from '../../services/plan/index.ts';
import { installWork } from '../../services/practice/install.ts';
import { quote } from '../../services/model/quote.ts';
import { bash, scratchFolder } from '../support/practice.ts';
import { read } from './support.ts';

const SEEDS = Array.from(
  { length: Number(process.env.LOG_PRACTICE_SEEDS ?? 1) },
  (_, seed) => seed,
);
const TRAINERS = {
  'megatron-deepspeed': { command: 'bash train_alcf.sh' },
  'megatron-lm': { command: 'bash pretrain_gpt.sh' },
  'megatron-bridge': { command: 'bash run_recipe.sh' },
  script: {
    command: 'bash train_script.sh',
    script: {
      progress: '^step (?<step>\\d+) loss (?<loss>\\S+) lr (?<rate>\\S+) tokens (?<tokens>\\d+)',
      validation: 'validation at (?<step>\\d+): loss (?<loss>\\S+)',
    },
  },
};

const folder = scratchFolder();
let work: string;
let runs = 0;
beforeAll(async () => void ({ work } = await installWork(folder)));
afterAll(() => rmSync(folder, { recursive: true }));

function stagesOf(
  trainer: string,
  seed: number,
  stages: object[],
  outputDir = `${folder}/run-${++runs}`,
) {
  const definition = {
    version: 1,
    name: 'logs',
    cluster: 'practice',
    workdir: work,
    outputDir,
    defaults: {
      trainer,
      ...TRAINERS[trainer],
      args: [trainer === 'megatron-bridge' ? `rng.seed=${seed}` : `--seed=${seed}`],
      batch: { seqLength: 4096, global: 8 },
      lr: { peak: 2e-4, min: 2e-5, warmup: 10 },
      saveEvery: 50,
    },
    stages,
  };
  return plan(readDefinition(JSON.stringify(definition)).definition, targetForName('practice'))
    .stages;
}

/** Runs a stage's command with no scheduler. A link to `source` stands in for the pin. */
async function run(stage, fault = '', source = '') {
  const { command, args, env } = stage.launch;
  const pin = source ? `ln -sfn ${quote(source)} ${quote(`${stage.dir}/source`)}` : ':';
  const script = `mkdir -p "$ANNEAL_SAVE_DIR"; ${pin}; ${command} ${args.map(quote).join(' ')} 2>&1`;
  const { stdout } = await bash(script, work, {
    ...env,
    PRACTICE_STEP_MS: '0',
    PRACTICE_FAULT: fault,
  });
  return { log: stdout, ...read(stdout, { stage, fromStep: stage.startStep, last: true }) };
}

const MAIN = { name: 'main', kind: 'train', until: 100 };
const COOL = { name: 'cool', kind: 'cooldown', from: 'main', length: 40 };
const FAULTS: [string, object][] = [
  ['nan@120', { divergence: { kind: 'nan' }, mismatch: null }],
  ['old-rate', { mismatch: { kind: 'rate' }, divergence: null }],
  ['restart', { mismatch: { kind: 'first_step' } }],
  ['spike@105', { divergence: { kind: 'spike' }, mismatch: null }],
];
const CLEAN = { divergence: null, mismatch: null, suspectSince: null, signs: {}, unreadable: null };

describe.each(
  Object.keys(TRAINERS).flatMap((trainer) => SEEDS.map((seed) => [trainer, seed] as const)),
)('%s, seed %i', (trainer, seed) => {
  let main, trained;
  beforeAll(async () => {
    [main] = stagesOf(trainer, seed, [MAIN]);
    trained = await run(main, 'blip@60');
  });
  const cool = (fault = '') =>
    run(stagesOf(trainer, seed, [MAIN, COOL])[1], fault, main.checkpoints.dir);

  test('a healthy run and its cooldown trip nothing', async () => {
    expect(trained.digest, trained.log).toMatchObject({
      ...CLEAN,
      last: { step: 100 },
      validation: { step: 100 },
    });
    const { digest, log } = await cool();
    expect(digest, log).toMatchObject({ ...CLEAN, last: { step: 140 } });
  });

  const turn = Object.keys(TRAINERS).indexOf(trainer) + seed;
  test.each(SEEDS.length > 1 ? FAULTS : [FAULTS[turn % FAULTS.length]])(
    '%s is caught',
    async (fault, expected) => {
      const { digest, log } = await cool(fault);
      expect(digest, log).toMatchObject(expected);
      if (fault.includes('@'))
        expect(digest.divergence?.since).toBeLessThan(Number(fault.split('@')[1]));
    },
  );
});

test('a range test suggests a rate near the one that trains the model well', async () => {
  const [stage] = stagesOf('megatron-deepspeed', 0, [
    { name: 'find', kind: 'train', rangeTest: true, length: 100 },
  ]);
  expect((await run(stage)).digest).toMatchObject({ ...CLEAN, last: { step: 100 } });
  const rate = suggestRate(readFileSync(stage.training!.rangeTestFile!, 'utf8'));
  expect(Math.abs(Math.log10(rate / 2e-4))).toBeLessThan(0.5);
});
