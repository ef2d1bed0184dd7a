// The planner and the practice trainer read the real trainers' sources apart from each other.
// Here each trainer runs on what the planner emits, and must log the planned steps, rates and tokens.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { samplesAt, tokensAt } from '../../services/model/batch.ts';
import { targetForName } from '../../services/schedulers/cluster.ts';
import { readDefinition } from '../../services/definition/index.ts';
import { mixLists } from '../../services/trainers/data-list.ts';
import { plan } from '../../services/plan/index.ts';
import { rateAt } from '../../services/model/rate.ts';
import type { PlannedStage } from '../../services/model/stage.ts';
import { quoteAll } from '../../services/model/quote.ts';
import { stepFolder } from '../../services/model/checkpoint-layout.ts';
import { testWork } from './support.ts';

const EVERY_TRAINER = [
  { name: 'main', kind: 'train', data: { web: 0.9, code: 0.1 }, until: 20 },
  { name: 'cool', kind: 'cooldown', from: 'main', at: 10, length: 7 },
  { name: 'wider', kind: 'train', from: 'main', length: 10, batch: { global: 24 } },
  { name: 'late', kind: 'cooldown', from: 'wider', length: 6, lr: { shape: 'cosine' } },
  {
    name: 'anew',
    kind: 'train',
    from: 'main',
    length: 12,
    weightsOnly: true,
    lr: { decay: 'cosine' },
  },
];
const REWARM = {
  name: 'rewarm',
  kind: 'train',
  from: 'late',
  length: 9,
  lr: { peak: 3e-4, rewarm: 4 },
};
const GROWING = { name: 'growing', kind: 'train', until: 20, batch: { schedule: '0:8 5K:16' } };
const INFINITE = {
  name: 'infinite',
  kind: 'train',
  until: 20,
  lr: { decay: 'infinite-cosine', plateau: 1e-4, descent: 6, hold: 4 },
};

const TRAINERS = [
  { trainer: 'megatron-deepspeed', command: 'bash train_alcf.sh', more: [INFINITE] },
  { trainer: 'megatron-lm', command: 'bash pretrain_gpt.sh', more: [REWARM, GROWING] },
  { trainer: 'megatron-bridge', command: 'bash run_recipe.sh', more: [REWARM] },
  { trainer: 'script', command: 'bash train_script.sh', more: [REWARM, GROWING] },
];

/** Pins the source checkpoint and writes the data list, as the workers would. */
function prepare({ dir, source, data }: PlannedStage) {
  mkdirSync(dir, { recursive: true });
  if (data) {
    const parts = data.parts.map(({ dataset, share, list }) => {
      return { name: dataset, share, bytes: readFileSync(list) };
    });
    writeFileSync(data.file, mixLists(parts, data.columns));
  }
  if (!source) return;
  const folder = stepFolder(source.layout, source.step);
  cpSync(join(source.dir, folder), join(dir, 'source', folder), { recursive: true });
  for (const { file, holds } of source.layout.trackers) {
    writeFileSync(join(dir, 'source', file), holds === 'step' ? String(source.step) : folder);
  }
}

test.each(TRAINERS)('$trainer does what was planned', async ({ trainer, command, more }) => {
  const { work, sh } = await testWork();
  const { definition } = readDefinition(
    JSON.stringify({
      version: 1,
      name: 'check',
      cluster: 'practice',
      workdir: work,
      outputDir: join(work, "it's out"),
      datasets: { web: { list: 'data/web.txt' }, code: { list: 'data/code.txt' } },
      defaults: {
        trainer,
        command,
        saveEvery: 10,
        resources: { gpusPerNode: 4 },
        batch: { seqLength: 128, global: 8 },
        lr: { peak: 2e-4, min: 2e-5, warmup: 3 },
      },
      stages: [...EVERY_TRAINER, ...more],
    }),
  );

  for (const stage of plan(definition, targetForName('practice')).stages) {
    const { name, launch, training, startStep, endStep } = stage;
    const { batch, rate } = training!;
    prepare(stage);
    const { steps, stdout, stderr } = await sh(`${launch!.command} ${quoteAll(launch!.args)}`, {
      ...launch!.env,
      ANNEAL_GPUS: '4',
      ANNEAL_GPUS_PER_NODE: '4',
    });
    expect(steps.length, `${name}: ${stdout}${stderr}`).toBe(endStep! - startStep);
    for (const [index, logged] of steps.entries()) {
      const step = startStep + index + 1;
      const place = `${name} at ${step}`;
      expect(logged.step, place).toBe(step);
      expect(logged.rate / rateAt(rate!, step), place).toBeCloseTo(1, 4);
      if (trainer === 'script') expect(logged.tokens, place).toBe(tokensAt(batch!, step));
      else expect(logged.samples, place).toBe(samplesAt(batch!, step));
    }
  }
});
