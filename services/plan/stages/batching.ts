// A stage's batch, and whether it divides among its GPUs.
import { batchSchedule, MAX_BATCH_SIZES, ORIGIN, parseThresholds } from '../../model/batch.ts';
import { positionAt, rampThresholds } from '../../model/batch.ts';
import type { BatchSchedule, Threshold } from '../../model/batch.ts';
import { extend } from '../../model/extend.ts';
import type { Resources } from '../../model/stage.ts';
import type { Sizes, Trainer } from '../../trainers/trainer.ts';
import type { SourceInLineage } from '../expand.ts';
import { fail, noteMistake, type Scope, warn } from '../scope.ts';

export interface Batching {
  /** From the stage's first step on, with no end. */
  batch: BatchSchedule | null;
  thresholds: Threshold[];
  sizes: Sizes;
  /** The samples in one micro batch on every replica, if the GPUs are known. */
  unit: number | null;
  gpus: number | null;
}

/** What the user's own variables or arguments already say. */
export function statedValue(
  { layer }: Scope,
  trainer: Trainer,
  name: string,
): string | true | undefined {
  const { env, args } = layer.settings;
  const option = args && trainer.readOptions(args).findLast(([each]) => each === name);
  const variable = env?.[name] === undefined ? layer.runEnv?.[name] : env[name];
  return typeof variable === 'string' ? variable : option?.[1];
}

export function statedBy(scope: Scope, trainer: Trainer, what: keyof Trainer['names']): unknown {
  const name = trainer.names[what];
  return name === undefined ? undefined : statedValue(scope, trainer, name);
}

export function statedCount(
  scope: Scope,
  trainer: Trainer,
  what: keyof Trainer['names'],
): number | undefined {
  const stated = statedBy(scope, trainer, what);
  return typeof stated === 'string' && /^[1-9]\d{0,8}$/.test(stated) ? Number(stated) : undefined;
}

function thresholdsOf(scope: Scope): { seqLength: number; thresholds: Threshold[] } | null {
  const { seqLength, global, schedule, rampup } = scope.layer.settings.batch ?? {};
  if ((seqLength ?? global ?? schedule ?? rampup) === undefined) return null;
  if (seqLength === undefined) fail(scope, 'batch', 'A batch needs its `seqLength`.');
  if (schedule !== undefined) {
    if (global ?? rampup) fail(scope, 'batch.schedule', 'Give `schedule` or `global`, not both.');
    try {
      return { seqLength, thresholds: parseThresholds(schedule, seqLength) };
    } catch (error) {
      fail(scope, 'batch.schedule', (error as Error).message);
    }
  }
  if (global === undefined) fail(scope, 'batch', 'A batch needs `global` or `schedule`.');
  if (!rampup) return { seqLength, thresholds: [{ samples: 0, global }] };
  const increments = (global - rampup.start) / rampup.increment;
  if (!Number.isInteger(increments) || increments < 1) {
    const message = `Increments of ${rampup.increment} do not lead from ${rampup.start} to ${global}.`;
    fail(scope, 'batch.rampup', message);
  }
  if (increments >= MAX_BATCH_SIZES || increments > rampup.samples) {
    fail(scope, 'batch.rampup', `${increments} increments are too many. Use a larger one.`);
  }
  return { seqLength, thresholds: rampThresholds(rampup, global) };
}

function unitOf(scope: Scope, gpus: number, sizes: Sizes): number {
  const split = (sizes.tensor ?? 1) * (sizes.pipeline ?? 1) * (sizes.sequence ?? 1);
  if (gpus % split !== 0) {
    const message = `${gpus} GPUs do not divide into replicas of ${split} (tensor × pipeline × sequence).`;
    fail(scope, 'parallel', message);
  }
  return (gpus / split) * (sizes.micro ?? 1);
}

function roundedDown(scope: Scope, threshold: Threshold, unit: number): Threshold {
  const global = threshold.global - (threshold.global % unit);
  // A batch that would round to 0 is left for `cutBatch` to refuse.
  if (global === 0 || global === threshold.global) return threshold;
  const message = `The batch is rounded down from ${threshold.global} to ${global}.`;
  warn(scope, 'batch_rounded', 'batch', message);
  return { ...threshold, global };
}

/** `resources` is null for an external run, whose batch is taken as it is. */
export function planBatching(
  scope: Scope,
  trainer: Trainer,
  resources: Resources | null,
  continues: SourceInLineage | null,
): Batching {
  const { batch: written, parallel } = scope.layer.settings;
  const sizes = {
    micro: written?.micro ?? statedCount(scope, trainer, 'micro'),
    tensor: parallel?.tensor ?? statedCount(scope, trainer, 'tensor'),
    pipeline: parallel?.pipeline ?? statedCount(scope, trainer, 'pipeline'),
    sequence: parallel?.sequence ?? statedCount(scope, trainer, 'sequence'),
  };
  const gpus = resources?.gpusPerNode ? resources.nodes * resources.gpusPerNode : null;
  const unit = gpus && unitOf(scope, gpus, sizes);
  const read = thresholdsOf(scope);
  if (!read) return { batch: null, thresholds: [], sizes, unit, gpus };

  const thresholds =
    unit && written?.roundDown
      ? read.thresholds.map((threshold) => roundedDown(scope, threshold, unit))
      : read.thresholds;
  // A parent that gives no batch is taken to have had this one.
  const before =
    continues?.savedBy.stage.training.batch ?? batchSchedule(read.seqLength, thresholds);
  const start = continues ? positionAt(before, continues.source.step) : ORIGIN;
  return { batch: batchSchedule(read.seqLength, thresholds, start), thresholds, sizes, unit, gpus };
}

/** The part of a schedule that lies between two steps. */
export function cutBatch(batch: BatchSchedule, from: number, to: number | null): BatchSchedule {
  const first = batch.segments.findLast(({ step }) => step <= from) ?? batch.segments[0];
  const later = batch.segments.filter(({ step }) => step > from && step < (to ?? Infinity));
  const start = extend(positionAt(batch, from), { global: first.global });
  return { seqLength: batch.seqLength, segments: [start, ...later] };
}

/** The accumulation steps at the first step. */
export function accumulationOf(
  scope: Scope,
  batching: Batching,
  used: BatchSchedule,
): number | null {
  const { unit, gpus, sizes } = batching;
  if (!unit) return null;
  const odd = used.segments.find(({ global }) => global % unit !== 0)?.global;
  if (odd === undefined) return used.segments[0].global / unit;
  const lower = odd - (odd % unit);
  const micro = sizes.micro ?? 1;
  const nearest =
    lower > 0
      ? `The nearest that do are ${lower} and ${lower + unit}; \`batch.roundDown: true\` takes ${lower}.`
      : `The least that does is ${unit}.`;
  const among = `${unit / micro} replicas (${gpus} GPUs) with a micro batch of ${micro}`;
  const field = scope.layer.settings.batch?.schedule ? 'batch.schedule' : 'batch.global';
  noteMistake(scope, field, `A batch of ${odd} does not divide among ${among}. ${nearest}`);
  return null;
}
