// A plan as people see it: with scripts, curves and tokens, and without secrets.
import { z } from 'zod';
import { MASK } from '../definition/secrets.ts';
import { renderScript } from '../job/script.ts';
import { batchAt, tokensAt } from '../model/batch.ts';
import { cornerSteps, rateAt } from '../model/rate.ts';
import type { Launch, Plan, PlannedStage } from '../model/stage.ts';
import { STAGE_KINDS } from '../model/states.ts';
import type { Target } from '../schedulers/cluster.ts';

const curvePoint = z.object({
  step: z.int(),
  tokens: z.number().nullable(),
  rate: z.number().describe('The rate once `step` steps are done.'),
});

const datasetUse = z.object({
  dataset: z.string(),
  list: z.string().describe('Its data list on the cluster.'),
  share: z.number(),
  tokens: z.number().nullable().describe('What this stage takes of it.'),
  epochs: z.number().nullable().describe('`tokens` over its size, if the definition gives that.'),
  totalEpochs: z.number().nullable().describe("With what the stage's ancestors took."),
  poolEpochs: z
    .number()
    .nullable()
    .describe("The epochs of it in the trainer's pool, from which the stage draws."),
  repeated: z
    .number()
    .nullable()
    .describe('The expected share of `tokens` that its lineage has already trained on.'),
});

const variables = z.record(z.string(), z.string());

export const planStageSchema = z
  .object({
    name: z.string(),
    group: z.string().describe('The stage of the definition that it was expanded from.'),
    id: z.string().nullable().describe('The id of the pair that it was expanded from.'),
    kind: z.enum(STAGE_KINDS),
    trainer: z.string().nullable(),
    dir: z.string().describe('Its folder on the cluster.'),
    checkpointDir: z.string().nullable(),
    parent: z.string().nullable().describe('The stage whose checkpoint it starts from.'),
    after: z.array(z.string()).describe('The tasks and range tests that must succeed first.'),
    bestOf: z
      .array(z.string())
      .nullable()
      .describe('The candidates for its parent. Until one wins, it is shown from the first.'),
    sourceStep: z.int().nullable(),
    sourceTokens: z.number().nullable(),
    startStep: z.int().describe('0 after a weights-only restart, whatever `sourceStep` is.'),
    startTokens: z.number().nullable(),
    endStep: z.int().nullable().describe('Null for an external run with no `until`.'),
    endTokens: z.number().nullable(),
    saveEvery: z.int().nullable(),
    nodes: z.int().nullable(),
    walltimeSeconds: z.int().nullable(),
    queue: z.string().nullable(),
    batch: z
      .object({
        seqLength: z.int(),
        global: z.int().describe('At its first step.'),
        finalGlobal: z.int().describe('At its last step.'),
        accumulation: z.int().nullable().describe('At its first step, if the GPUs are known.'),
      })
      .nullable(),
    data: z.array(datasetUse).describe('Empty when the command chooses its own data.'),
    horizon: z.int().nullable().describe('The step that its sample order was made for.'),
    repeated: z
      .number()
      .nullable()
      .describe(
        'The expected share of its samples that its lineage has already trained on, where that can be told.',
      ),
    runSettings: z
      .object({
        stage: z.string(),
        file: z.string(),
        taken: variables.nullable().describe('Null until the file has been read.'),
      })
      .nullable()
      .describe(
        'What an external run, this one or an ancestor, recorded of its settings. They count where the definition is silent.',
      ),
    command: z.string().nullable(),
    env: variables.describe('For its first job. Secret values are masked.'),
    args: z.array(z.string()).describe('For its first job.'),
    resume: z
      .object({ env: variables, args: z.array(z.string()) })
      .nullable()
      .describe(
        'For a job that goes on from its own checkpoints: changes to `env`, and all `args`.',
      ),
    script: z.string().nullable().describe('The exact job script. Null for an external run.'),
    lrCurve: z
      .array(curvePoint)
      .describe('From its first step to its last, with every corner. Empty with no `lr`.'),
    provisionalRate: z.boolean().describe('The curve is a guess until a range test reports.'),
    rangeTest: z.boolean(),
    fallbacks: z.int().describe('How many fallbacks it has left.'),
  })
  .meta({ id: 'PlanStage' });
export type PlanStage = z.infer<typeof planStageSchema>;

const warningSchema = z
  .object({
    path: z.string().describe('The place in the definition, such as `stages[2].lr`.'),
    message: z.string(),
    line: z.int().optional(),
    code: z.string().optional().describe('A stable name for the kind of warning.'),
    stage: z.string().optional().describe('The first stage that it holds for.'),
  })
  .meta({ id: 'Warning' });

export const planSchema = z
  .object({
    name: z.string(),
    cluster: z.string(),
    outputDir: z.string(),
    budget: z.object({ nodeHours: z.number() }).nullable(),
    stages: z.array(planStageSchema).describe('Every stage comes after those that it depends on.'),
    warnings: z.array(warningSchema),
  })
  .meta({ id: 'Plan' });
export type DescribedPlan = z.infer<typeof planSchema>;

const CURVE_PIECES = 24;
/** How much of an external run with no end is drawn, past its last corner. */
const OPEN_END = 2;

function tokensOf({ training }: PlannedStage, step: number | null): number | null {
  return training?.batch && step !== null ? tokensAt(training.batch, step) : null;
}

export function lrCurve(stage: PlannedStage): PlanStage['lrCurve'] {
  const rate = stage.training?.rate;
  if (!rate) return [];
  const { startStep } = stage;
  const corners = cornerSteps(rate);
  const [, warmedUp = 0] = corners;
  const endStep = stage.endStep ?? Math.max(OPEN_END * warmedUp, 1);
  const bounds = [...new Set([startStep, ...corners, endStep])]
    .filter((step) => step >= startStep && step <= endStep)
    .sort((a, b) => a - b);

  const steps = new Set(bounds);
  // Many corners draw a curve by themselves.
  const pieces = bounds.length > CURVE_PIECES ? 1 : CURVE_PIECES;
  for (const [index, from] of bounds.slice(0, -1).entries()) {
    const to = bounds[index + 1] ?? from;
    const third = from + (to - from) / 3;
    const onLine = (2 * rateAt(rate, from) + rateAt(rate, to)) / 3;
    if (Math.abs(rateAt(rate, third) - onLine) <= rate.peak * 1e-9) continue;
    // Closer together at the start, where 1 − √x and the inverse square root are steep.
    for (let piece = 1; piece < pieces; piece += 1) {
      steps.add(from + Math.ceil((to - from) * (piece / pieces) ** 1.5));
    }
  }
  return [...steps]
    .sort((a, b) => a - b)
    .map((step) => ({ step, tokens: tokensOf(stage, step), rate: rateAt(rate, step) }));
}

function dataOf(stage: PlannedStage): PlanStage['data'] {
  const [start, end] = [tokensOf(stage, stage.startStep), tokensOf(stage, stage.endStep)];
  return (stage.data?.parts ?? []).map(({ dataset, list, share, size, seen, draw }) => {
    const tokens = start === null || end === null ? null : Math.round(share * (end - start));
    const known = tokens !== null && size !== null;
    const epochs = known ? tokens / size : null;
    return {
      dataset,
      list,
      share,
      tokens,
      epochs,
      totalEpochs: known ? (seen + tokens) / size : null,
      poolEpochs: draw && size !== null ? draw.pool / size : null,
      repeated: draw?.repeated ?? null,
    };
  });
}

function batchOf({ training, startStep }: PlannedStage): PlanStage['batch'] {
  if (!training?.batch) return null;
  const { batch, accumulation } = training;
  const [global, finalGlobal] = [batchAt(batch, startStep), batchAt(batch, Infinity)];
  return { seqLength: batch.seqLength, global, finalGlobal, accumulation };
}

function maskedEnv({ env, secretEnv }: Launch): Record<string, string> {
  return { ...env, ...Object.fromEntries(Object.keys(secretEnv).map((name) => [name, MASK])) };
}

export function describeStage(stage: PlannedStage, target: Pick<Target, 'scheduler'>): PlanStage {
  const { name, group, id, kind, dir, after, bestOf, startStep, endStep } = stage;
  const { source, launch, training, checkpoints } = stage;
  const checkpointTokens = kind === 'task' ? (source?.tokens ?? null) : null;
  return {
    name,
    group,
    id,
    kind,
    trainer: training?.trainer ?? null,
    dir,
    checkpointDir: checkpoints?.dir ?? null,
    parent: source?.stage ?? null,
    after,
    bestOf,
    sourceStep: source?.step ?? null,
    sourceTokens: source?.tokens ?? null,
    startStep,
    startTokens: tokensOf(stage, startStep) ?? checkpointTokens,
    endStep,
    endTokens: tokensOf(stage, endStep) ?? checkpointTokens,
    saveEvery: checkpoints?.saveEvery ?? null,
    nodes: launch?.resources.nodes ?? null,
    walltimeSeconds: launch?.resources.walltimeSeconds ?? null,
    queue: launch?.resources.queue ?? null,
    batch: batchOf(stage),
    data: dataOf(stage),
    horizon: training?.order?.pool?.horizon ?? null,
    repeated: training?.order?.repeated ?? null,
    runSettings: training?.runSettings ?? null,
    command: launch?.command ?? null,
    env: launch ? maskedEnv(launch) : {},
    args: launch?.args ?? [],
    resume: launch?.resume ?? null,
    script: renderScript(stage, target.scheduler),
    lrCurve: lrCurve(stage),
    provisionalRate: training?.provisionalRate ?? false,
    rangeTest: Boolean(training?.rangeTestFile),
    fallbacks: stage.policy.recover?.fallbacksLeft ?? 0,
  };
}

export function describePlan(plan: Plan, target: Pick<Target, 'scheduler'>): DescribedPlan {
  const { name, cluster, outputDir, budget, warnings } = plan;
  const stages = plan.stages.map((stage) => describeStage(stage, target));
  return { name, cluster, outputDir, budget, stages, warnings };
}
