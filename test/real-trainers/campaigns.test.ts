// The examples' own scripts, on two ranks, through a whole campaign on real Slurm over SSH.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { rateAt } from '../../services/model/rate.ts';
import { quote } from '../../services/model/quote.ts';
import { planText } from '../plan/support.ts';
import { fingerprint, readText } from '../support/folders.ts';
import { realCluster } from './support/cluster.ts';
import { expectPlannedRates, hashWeights, PROBE, samplesOf, SEQ_LENGTH } from './support/probe.ts';
import { stepsFrom, updatesIn, writeInputs } from './support/probe.ts';
import { ACTIVATE, LAUNCH, runPython, TRAINER_ENV, TRANSFORMERS } from './support/python.ts';

const BATCH = 8;
/** Hardly more than the longest lineage draws, so that any other order would repeat many. */
const SAMPLES = 30 * BATCH + 3;

const STAGES = [
  { name: 'main', kind: 'train', until: 22, env: { PROBE_FAULTS: 'kill:7 hang:11 late:14' } },
  { name: 'mid', kind: 'cooldown', from: 'main', at: 12, length: 6, env: { PROBE_FAULTS: null } },
  { name: 'end', kind: 'cooldown', from: 'main', length: 6, env: { PROBE_FAULTS: null } },
  { name: 'next', kind: 'train', from: 'main', length: 8, env: { PROBE_FAULTS: null } },
  // What main would have done if it had been left alone, and had gone on.
  { name: 'alone', kind: 'train', until: 30, saveEvery: 11 },
];

const EXAMPLES = {
  huggingface: {
    args: ['--use_cpu', `--seq_length=${SEQ_LENGTH}`, '--logging_steps=1'],
    env: {},
    weights: (step: number) => `checkpoint-${step}/model.safetensors`,
  },
  deepspeed: {
    args: [],
    env: { PYTHONPATH: resolve('python'), PROBE_DEEPSPEED: '1' },
    weights: (step: number) => `global_step${step}/mp_rank_00_model_states.pt`,
  },
};

function campaignOf(name: string) {
  const { trainer, script } = parse(readText('examples', name, 'campaign.yaml')).defaults;
  const { args, env } = EXAMPLES[name];
  const defaults = {
    trainer,
    script,
    setup: ACTIVATE,
    command: `${LAUNCH} ${quote(PROBE)} ${quote(resolve('examples', name, 'train.py'))}`,
    args: ['--config=config.json', '--train_tokens=train.bin', '--eval_tokens=eval.bin', ...args],
    env: { ...TRAINER_ENV, RANKS_PRELOAD: TRANSFORMERS, ...env },
    resources: { walltime: '2h', gpusPerNode: 2 },
    batch: { seqLength: SEQ_LENGTH, global: BATCH, micro: 2 },
    lr: { peak: 1e-3, min: 1e-5, warmup: 6 },
    saveEvery: 4,
    retryDelay: '1s',
    // A rank is made to hang until the walltime, however long this machine takes to get there.
    guards: { stall: 'off' },
  };
  return { name, cluster: 'slurm', defaults, stages: STAGES };
}

test.for(Object.keys(EXAMPLES))(
  '%s: a campaign that is killed and outlives its walltime draws, and learns, as one left alone',
  async (name) => {
    const { slurm, work, submit } = await realCluster();
    writeInputs(work, SAMPLES);
    const definition = campaignOf(name);
    const { outputDir, get, until, succeeds } = await submit(definition);
    const jobsOf = async (stage: string) =>
      (await get(`/jobs?stage=${stage}`)).items.sort((a, b) => a.number - b.number);

    await until(() => expect(existsSync(join(outputDir, 'main/struck-hang'))).toBe(true));
    const hung = (await jobsOf('main')).find(({ endedAt }) => !endedAt).schedulerId;
    slurm.run('scontrol', 'update', `JobId=${hung}`, 'TimeLimit=1');
    await succeeds();

    expect((await jobsOf('main')).map((job) => [job.fromStep, job.toStep, job.endReason])).toEqual([
      [0, 4, 'crashed'],
      [4, 8, 'walltime'],
      // One rank's clock said that the time was up, and both saved and left.
      [8, 14, 'walltime'],
      [14, 22, 'finished'],
    ]);
    expect(await jobsOf('alone')).toHaveLength(1);

    const { stages } = planText(JSON.stringify({ ...definition, workdir: work, outputDir }));
    /** The updates that went into a stage's checkpoints. Those after a job's last save were lost. */
    const kept = {};
    for (const stage of stages) {
      const jobs = await jobsOf(stage.name);
      kept[stage.name] = jobs.flatMap(({ id, toStep }) =>
        updatesIn(join(stage.dir, 'jobs', id)).filter(({ step }) => step <= toStep),
      );
    }

    for (const stage of stages) {
      const { name, startStep, endStep, training } = stage;
      const updates = kept[name];
      const steps = stepsFrom(startStep, endStep);
      expect(updates.map(({ step }) => step)).toEqual(steps);

      const lineage = samplesOf([...kept['main'].slice(0, startStep), ...updates]);
      expect([lineage.length, new Set(lineage).size], name).toEqual(Array(2).fill(endStep * BATCH));
      expect(samplesOf(updates), name).toEqual(samplesOf(kept['alone'].slice(startStep, endStep)));

      expectPlannedRates(updates, stage);
      const { items: points } = await get(`/stages/${name}/metrics`);
      expect(points.map(({ step, rate }) => [step, rate])).toEqual(
        steps.map((step) => [step, expect.closeTo(rateAt(training.rate, step), 9)]),
      );
      expect(points.at(-1).validationLoss, name).toBeGreaterThan(0);
    }

    const weights = (stage: string, step: number) =>
      join(outputDir, stage, 'checkpoints', EXAMPLES[name].weights(step));
    const [main, alone, next, aloneLater, earlier] = await hashWeights(
      weights('main', 22),
      weights('alone', 22),
      weights('next', 30),
      weights('alone', 30),
      weights('main', 20),
    );
    expect([main, next]).toEqual([alone, aloneLater]);
    expect(earlier).not.toBe(main);
  },
);

test('huggingface: a run that was made without Anneal is cooled down, and left as it was', async () => {
  const { work, submit } = await realCluster();
  writeInputs(work, SAMPLES);
  const { defaults } = campaignOf('huggingface');
  const own = ['--output_dir=theirs', '--max_steps=12', '--save_steps=4', '--seed=5'];
  const script = [PROBE, resolve('examples/huggingface/train.py'), ...defaults.args, ...own];
  const { code, output } = await runPython(script, { ANNEAL_JOB_DIR: work }, work);
  expect(code, output).toBe(0);
  const before = fingerprint(join(work, 'theirs'));

  const { outputDir, get, succeeds } = await submit({
    name: 'external',
    defaults,
    stages: [
      { name: 'theirs', kind: 'external', checkpointDir: 'theirs' },
      { name: 'cool', kind: 'cooldown', from: 'theirs', at: 8, length: 4 },
    ],
  });
  await succeeds();
  const [{ stage, id }] = (await get('/jobs')).items;
  const drawn = samplesOf(updatesIn(join(outputDir, stage, 'jobs', id)));
  expect([drawn.length, drawn]).toEqual([4 * BATCH, samplesOf(updatesIn(work).slice(8))]);
  expect(fingerprint(join(work, 'theirs'))).toEqual(before);
});
