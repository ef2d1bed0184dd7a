// The real torchtitan, through its own entry point, against a run of it that Anneal had no part in.
import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { rateAt } from '../../services/model/rate.ts';
import { cool, main, planOf, planText } from '../plan/support.ts';
import { testFolder } from '../support/database.ts';
import { fingerprint } from '../support/folders.ts';
import { realCluster } from './support/cluster.ts';
import { ACTIVATE, LAUNCH, RANKS, runPython, TRAINER_ENV } from './support/python.ts';
import { datasetOf, firstWordsOf, stepsIn, writeInputs } from './torchtitan/files.ts';

const SUPPORT = resolve('test/real-trainers/torchtitan');
const TRAIN = `${LAUNCH} -m torchtitan.train`;
const CONFIG = ['--module', 'tiny', '--config', 'llama'];
const onOneRank = { resources: { gpusPerNode: 1 } };

/** The first job is out of time at once, and the second is killed in step 7. */
const INTERRUPTED = `case $ANNEAL_STAGE:$ANNEAL_RESUME_STEP in
  main:0) ;;
  main:1) unset ANNEAL_EXIT_AFTER_SECONDS && export DIE_AT=7 ;;
  *) unset ANNEAL_EXIT_AFTER_SECONDS ;;
esac
${TRAIN}`;

const definitionIn = (work: string, env) => ({
  name: 'titan',
  datasets: { a: { list: 'a.txt' }, b: { list: 'b.txt' } },
  defaults: {
    trainer: 'torchtitan',
    setup: ACTIVATE,
    command: TRAIN,
    // No flag may follow a subcommand.
    args: [...CONFIG, '--checkpoint.async-mode', 'async', 'activation-checkpoint:full'],
    env: { ...TRAINER_ENV, ...env },
    resources: { gpusPerNode: 2, walltime: '20m' },
    batch: { seqLength: 16, global: 8 },
    lr: { peak: 1e-3, min: 1e-4, warmup: 3 },
    saveEvery: 4,
    retryDelay: '1s',
  },
  stages: [
    { name: 'main', kind: 'train', until: 14, command: INTERRUPTED, exitMargin: '1199s' },
    { name: 'mid', kind: 'cooldown', from: 'main', at: 8, length: 5, ...onOneRank },
    { name: 'last', kind: 'cooldown', from: 'main', length: 5, lr: { shape: 'exponential' } },
    // It loads what one rank saved of two ranks' data, and starts at another rate than its source's.
    {
      name: 'back',
      kind: 'train',
      from: 'mid',
      length: 3,
      lr: { peak: 5e-4, decay: 'constant' },
      resources: { gpusPerNode: 2 },
    },
    {
      name: 'anew',
      kind: 'train',
      from: 'main',
      at: 4,
      weightsOnly: true,
      length: 4,
      ...onOneRank,
    },
    {
      name: 'on-b',
      kind: 'train',
      from: 'main',
      length: 2,
      args: [...CONFIG.slice(0, 3), 'llama_on_b'],
      ...onOneRank,
    },
    {
      name: 'mixed',
      kind: 'train',
      from: 'main',
      length: 4,
      data: { a: 0.5, b: 0.5 },
      ...onOneRank,
    },
    {
      name: 'theirs',
      kind: 'external',
      checkpointDir: join(work, 'theirs/checkpoint'),
      lr: { peak: 8e-4 },
    },
    { name: 'cooled', kind: 'cooldown', from: 'theirs', at: 12, length: 5, ...onOneRank },
  ],
});

test('torchtitan follows the plan through exits, a kill and branches', async () => {
  const { work, submit } = await realCluster();
  writeInputs(work);
  const env = { PYTHONPATH: SUPPORT, HF_HOME: join(work, 'cache') };
  const flags = `--dump-folder theirs --training.steps 20 --training.global-batch-size 8
    --lr-scheduler.decay-ratio 0 --checkpoint.enable --checkpoint.interval 4 --checkpoint.keep-latest-k 0`;
  const alone = [RANKS, '2', '-m', 'torchtitan.train', ...CONFIG, ...flags.split(/\s+/)];
  const { code, output } = await runPython(alone, env, work);
  expect(code, output).toBe(0);
  const theirFiles = fingerprint(join(work, 'theirs'));
  const theirs = stepsIn(join(work, 'theirs'));
  expect(new Set([...theirs.values()].flatMap(({ samples }) => samples)).size).toBe(160);

  const definition = definitionIn(work, env);
  const { outputDir, get, succeeds } = await submit(definition);
  await succeeds();
  const stepsOf = (stage: string) => stepsIn(join(outputDir, stage, 'outputs'));
  const samplesOf = (stage: string) =>
    [...stepsOf(stage).values()].flatMap(({ samples }) => samples);

  expect(fingerprint(join(work, 'theirs'))).toEqual(theirFiles);
  expect([...new Set([...stepsOf('main').values()].map(({ from }) => from))]).toEqual([0, 1, 4]);
  expect(readdirSync(join(outputDir, 'main/checkpoints')).sort()).toEqual([
    'step-1',
    'step-12',
    'step-14',
    'step-4',
    'step-8',
  ]);

  const { stages } = planText(
    JSON.stringify({ ...definition, cluster: 'plain', workdir: work, outputDir }),
  );
  for (const { name, startStep, endStep, training } of stages.filter(({ launch }) => launch)) {
    const steps = stepsOf(name);
    expect([...steps.keys()], name).toEqual(
      Array.from({ length: endStep - startStep }, (_, index) => startStep + index + 1),
    );
    for (const [step, { samples, rates }] of steps) {
      const planned = rateAt(training.rate, step - 1);
      expect(rates, `${name} ${step}`).toEqual(
        [planned / 2, planned].map((rate) => expect.closeTo(rate, 12)),
      );
      if (['on-b', 'mixed'].includes(name)) continue;
      expect(samples, `${name} ${step}`).toEqual(
        theirs.get(name === 'anew' ? step + 4 : step).samples,
      );
    }

    const { items } = await get(`/stages/${name}/metrics`);
    const logged = items.filter(({ loss }) => loss !== null);
    expect(logged.length, name).toBeGreaterThanOrEqual(steps.size / 2);
    for (const { step, rate } of logged)
      expect(rate, `${name} ${step}`).toBeCloseTo(rateAt(training.rate, step), 9);
    expect(items.at(-1), name).toMatchObject({
      step: endStep,
      loss: expect.any(Number),
      validationLoss: expect.any(Number),
    });
  }

  // Only a stage that took its parent's weights has its parent's loss on the same samples.
  const lossAt = async (stage: string, step: number) =>
    (await get(`/stages/${stage}/metrics`)).items.find((each) => each.step === step).loss;
  expect(await lossAt('anew', 1)).toBeCloseTo(await lossAt('main', 5), 4);

  // Other data is begun at its first document, and in a mix the parent's data goes on.
  const onB = samplesOf('on-b');
  expect(new Set(onB.map(datasetOf))).toEqual(new Set(['b']));
  expect(onB.filter((sample) => sample.startsWith(firstWordsOf(work, 'b')))).toHaveLength(1);
  const ofA = samplesOf('mixed').filter((sample) => datasetOf(sample) === 'a');
  const unread = [15, 16, 17, 18, 19, 20].flatMap((step) => theirs.get(step).samples);
  expect(unread).toEqual(expect.arrayContaining(ofA));
  expect(ofA).toEqual(expect.arrayContaining(theirs.get(15).samples));
  expect(samplesOf('mixed').some((sample) => onB.includes(sample))).toBe(true);
});

test('any number of ranks reads a split in one order, and saves its place for any other', async () => {
  // Each leg ends on a multiple of the next one's ranks, as a step does, and some in mid-turn.
  const legs = ['1:3', '3:1', '6:1', '4:1', '8:1', '2:3', '5:2'];
  const { stdout, output } = await runPython([join(SUPPORT, 'streams.py'), ...legs]);
  expect(stdout, output).toContain(JSON.stringify([...Array(40).keys()]).replaceAll(',', ', '));
});

test.for([
  [[], 'holds only weights'],
  [['--training.steps', '7'], '--training.steps=7, which contradicts the planned 1100'],
])('a job that cannot follow its plan says why: %j', async ([flags, words]) => {
  const dir = testFolder();
  writeInputs(dir);
  const stages = [main, cool];
  const { launch } = planOf(stages, { trainer: 'torchtitan' }, { outputDir: dir }).last;
  const save = `import torch.distributed.checkpoint as dcp
dcp.save({"weight": 1}, checkpoint_id="${launch.env.ANNEAL_LOAD_DIR}/step-1000")`;
  if (flags.length === 0) await runPython(['-c', save]);
  const env = {
    ...launch.env,
    ANNEAL_RESUME_STEP: '1000',
    PYTHONPATH: `${SUPPORT}:${resolve('python')}`,
    HF_HOME: join(dir, 'cache'),
  };
  const args = [RANKS, '1', '-m', 'torchtitan.train', ...CONFIG, ...flags, ...launch.args];
  const { code, output } = await runPython(args, env, dir);
  expect([code, output]).toEqual([1, expect.stringContaining(words)]);
});
