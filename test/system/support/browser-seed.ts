// Campaigns too large to run here. They are posted over REST, and their progress is then written
// straight into the database: their losses are made up. Use a site with no workers.
import { tokensAt } from '../../../services/model/batch.ts';
import { rateAt } from '../../../services/model/rate.ts';

const BATCH_ROWS = 50_000;
const SECONDS_A_STEP = 4;

/** 500 stages, and a million steps in all. */
export const LARGE = {
  version: 1,
  name: 'large',
  cluster: 'aurora',
  defaults: {
    command: 'bash train_alcf.sh',
    resources: { nodes: 256, walltime: '6h', queue: 'prod', account: 'a', filesystems: ['flare'] },
    batch: { seqLength: 8192, global: 3072 },
    lr: { peak: 2e-4, min: 2e-5, warmup: 500 },
    saveEvery: 500,
  },
  stages: [
    { name: 'main', kind: 'train', until: 502_000 },
    {
      name: 'cool',
      kind: 'cooldown',
      from: 'main',
      at: Array.from({ length: 499 }, (_, index) => (index + 1) * 1000),
      length: 1000,
    },
  ],
};

function lossAt({ kind, startStep, endStep }, step: number) {
  const noise = ((Math.sin(step * 12.9898) * 43758.5453) % 1) * 0.015;
  const cooled =
    kind === 'cooldown' ? 0.14 * Math.sqrt((step - startStep) / (endStep - startStep)) : 0;
  return 2.1 + 9 / (1 + step / 40) ** 0.42 + noise - cooled + (step % 37_001 === 0 ? 0.4 : 0);
}

async function logSteps(db, stageId: number, spec, lastStep: number) {
  const { batch, rate } = spec.training;
  for (let from = spec.startStep + 1; from <= lastStep; from += BATCH_ROWS) {
    const length = Math.min(BATCH_ROWS, lastStep - from + 1);
    const steps = Array.from({ length }, (_, index) => from + index);
    await db.$executeRaw`
      INSERT INTO "Metric" ("stageId", step, tokens, loss, rate, "gradNorm")
      SELECT ${stageId}::int, *, 1 FROM unnest(
        ${steps}::int[], ${steps.map((step) => tokensAt(batch, step))}::float8[],
        ${steps.map((step) => lossAt(spec, step))}::float8[],
        ${steps.map((step) => rateAt(rate, step))}::float8[])`;
  }
  await db.$executeRaw`
    INSERT INTO "Checkpoint" ("stageId", step, timeline)
    SELECT ${stageId}::int, generate_series(${spec.startStep + spec.checkpoints.saveEvery}::int,
      ${lastStep}::int, ${spec.checkpoints.saveEvery}::int), 0`;
}

/** Makes the campaign look as it would with its main run at step `head`. */
export async function seedCampaign(site, definition, head: number) {
  const connection = { type: 'local' };
  await site.post('/v1/clusters', {
    name: 'aurora',
    site: 'aurora',
    root: '/flare/anneal',
    connection,
  });
  const { name } = await site.post('/v1/campaigns', definition);
  const db = site.db();
  const stages = await db.stage.findMany({
    where: { campaign: { name } },
    orderBy: { position: 'asc' },
  });
  const succeeded = new Set();

  for (const { id, spec, kind, startStep, endStep, parent } of stages) {
    if (kind === 'task' ? !succeeded.has(parent) : startStep >= head) continue;
    const step = Math.min(endStep, head);
    const state = step === endStep ? 'succeeded' : 'running';
    if (state === 'succeeded') succeeded.add(spec.name);
    const figures = {
      step,
      savedStep: step,
      loss: lossAt(spec, step),
      secondsPerStep: SECONDS_A_STEP,
    };
    const data = { state, reason: `Seeded at step ${step}.`, ...(kind !== 'task' && figures) };
    await db.stage.update({ where: { id }, data });
    if (kind !== 'task') await logSteps(db, id, spec, step);
  }
  await db.$executeRaw`VACUUM ANALYZE`;
  return {
    name,
    stages: stages.length,
    steps: await db.metric.count({ where: { stage: { campaign: { name } } } }),
  };
}
