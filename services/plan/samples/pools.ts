// Which pool of samples each stage draws from, so that a branch goes on in its parent's order.
import { batchAt, samplesAt } from '../../model/batch.ts';
import type { BegunStage, BegunStages, SampleOrder, SamplePool } from '../../model/stage.ts';
import type { RunLength, Sampling } from '../../trainers/trainer.ts';
import type { UnfinishedStage } from '../unfinished.ts';

/** What a stage, and all that continue it on the same data, ask of one pool. */
interface Demand {
  horizon: number;
  /** The samples that they reach, and the pool that the trainer needs in order to get there. */
  drawn: number;
  least: number;
  /** The pool must be a multiple of this. */
  unit: number;
  isStated: boolean;
}

/** Past this, a pool that is widened for another batch repeats more than a reshuffle would. */
const MAX_WIDENED_EPOCHS = 1.5;

/** The trainer has only the training split, and takes a little more than its pool, so an epoch ends early. */
const SURELY_ONE_EPOCH = 0.85;

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));
const lcm = (a: number, b: number): number => (a / gcd(a, b)) * b;

/** A fallback may change a stage's data, and with it the lineage that the stage belongs to. */
const keyOf = ({ stage, orderKey }: UnfinishedStage): string => `${stage.name} ${orderKey}`;

export function continuesOrder(unfinished: UnfinishedStage): boolean {
  return unfinished.parent?.orderKey === unfinished.orderKey && !unfinished.weightsOnly;
}

/** The most epochs of any dataset whose size is known that this many samples hold. */
function epochsIn({ datasets, stage }: UnfinishedStage, samples: number): number {
  const tokens = samples * (stage.training.batch?.seqLength ?? 0);
  return Math.max(...datasets.map(({ share, size }) => (share * tokens) / (size ?? Infinity)));
}

export function phaseSamples({ stage }: UnfinishedStage, { phaseStep }: SamplePool): number {
  const { batch } = stage.training;
  return batch ? phaseStep * batchAt(batch, stage.startStep) : 0;
}

function leastPool(sampling: Sampling, run: RunLength): number {
  return sampling.leastPool?.(run) ?? samplesAt(run.batch, run.endStep);
}

function ownDemand({ trainer: { sampling }, stage, thresholds, horizon }: UnfinishedStage): Demand {
  const { batch } = stage.training;
  const endStep = stage.endStep ?? 0;
  const isStated = horizon !== null;
  if (!batch) return { horizon: endStep, drawn: 0, least: 0, unit: 1, isStated };
  return {
    horizon: endStep,
    drawn: samplesAt(batch, endStep),
    least: leastPool(sampling, { batch, endStep, thresholds }),
    unit: sampling.order === 'pool' ? batchAt(batch, endStep) : 1,
    isStated,
  };
}

function statedDemand(unfinished: UnfinishedStage): Demand {
  const own = ownDemand(unfinished);
  if (!unfinished.horizon || unfinished.horizon.step <= own.horizon) return own;
  const { step: endStep, batch } = unfinished.horizon;
  if (!batch) return { ...own, horizon: endStep };
  const least = leastPool(unfinished.trainer.sampling, {
    batch,
    endStep,
    thresholds: unfinished.thresholds,
  });
  return { ...own, horizon: endStep, drawn: samplesAt(batch, endStep), least };
}

function joined(a: Demand, b: Demand | undefined): Demand {
  if (!b) return a;
  return {
    horizon: Math.max(a.horizon, b.horizon),
    drawn: Math.max(a.drawn, b.drawn),
    least: Math.max(a.least, b.least),
    unit: lcm(a.unit, b.unit),
    isStated: a.isStated || b.isStated,
  };
}

/** A parent makes room for a branch's other batch, unless that would spoil its own order. */
function passedUp(branch: UnfinishedStage, demand: Demand, parent: Demand): Demand {
  const epochs = epochsIn(branch, demand.least);
  const isTooWide = epochs > MAX_WIDENED_EPOCHS * Math.max(1, epochsIn(branch, demand.drawn));
  const isTooOdd = lcm(demand.unit, parent.unit) > Math.max(demand.least, parent.least);
  return isTooWide || isTooOdd ? { ...demand, least: demand.drawn, unit: 1 } : demand;
}

function demandsOf(unfinishedStages: UnfinishedStage[]): Map<string, Demand> {
  const demands = new Map<string, Demand>();
  for (const unfinished of unfinishedStages.toReversed()) {
    const demand = joined(statedDemand(unfinished), demands.get(keyOf(unfinished)));
    demands.set(keyOf(unfinished), demand);
    if (!unfinished.parent || !continuesOrder(unfinished)) continue;
    const parent = demands.get(keyOf(unfinished.parent)) ?? ownDemand(unfinished.parent);
    demands.set(keyOf(unfinished.parent), joined(parent, passedUp(unfinished, demand, parent)));
  }
  return demands;
}

function poolFor({ stage }: UnfinishedStage, demand: Demand, shared: boolean): SamplePool {
  const { horizon, least, unit } = demand;
  const samples = stage.training.batch && Math.ceil(least / unit) * unit;
  return { horizon, samples, shared, phaseStep: 0 };
}

/** A phase counts its samples as steps times one batch, which the checkpoint must have had too. */
function canBeInPhase({ stage, parent }: UnfinishedStage): boolean {
  const { batch } = stage.training;
  const before = parent?.stage.training.batch;
  if (!batch || !before || batch.segments.length > 1) return false;
  const { step, samples, global } = batch.segments[0];
  return step > 0 && samples === step * global && batchAt(before, step - 1) === global;
}

/** `pool` as this stage would ask for it, or null if the stage cannot draw from it. */
function taken(unfinished: UnfinishedStage, pool: SamplePool): SamplePool | null {
  const { order } = unfinished.trainer.sampling;
  const { batch, rate } = unfinished.stage.training;
  const own = ownDemand(unfinished);
  if (pool.phaseStep > 0 && !canBeInPhase(unfinished)) return null;
  // A parent that gives no batch is taken to have had this one.
  const samples = batch && (pool.samples ?? pool.horizon * batchAt(batch, own.horizon));

  if (order === 'epochs') {
    const largest = Math.max(samples ?? 0, own.least) - phaseSamples(unfinished, pool);
    if (!pool.shared && epochsIn(unfinished, largest) <= SURELY_ONE_EPOCH)
      return { ...poolFor(unfinished, own, false), phaseStep: pool.phaseStep };
    // A schedule that is left to the trainer would stretch to the pool's end.
    if (!rate) return null;
  }
  const countsSteps = samples === null || order === 'unknown' || order === 'fixed';
  if (countsSteps && pool.horizon < own.horizon) return null;
  if (samples !== null && (samples < own.least || samples % own.unit !== 0)) return null;
  return { ...pool, horizon: Math.max(pool.horizon, own.horizon), samples, shared: true };
}

function newPool(unfinished: UnfinishedStage, demand: Demand, beginsData: boolean): SamplePool {
  const { order, hasPhases } = unfinished.trainer.sampling;
  const whole = poolFor(unfinished, demand, true);
  if (order !== 'epochs') return whole;
  // Within its first epoch, such a trainer's order does not depend on the pool.
  const passesEpoch = (pool: SamplePool): boolean =>
    epochsIn(unfinished, demand.least - phaseSamples(unfinished, pool)) > SURELY_ONE_EPOCH;
  if (hasPhases && beginsData && passesEpoch(whole) && canBeInPhase(unfinished))
    whole.phaseStep = unfinished.stage.startStep;
  if (unfinished.stage.training.rate && (demand.isStated || passesEpoch(whole))) return whole;
  return { ...poolFor(unfinished, ownDemand(unfinished), false), phaseStep: whole.phaseStep };
}

/** The pool that a stage's checkpoint of this step was drawing from. */
export function poolAt({ earlier, pool }: SampleOrder, step: number): SamplePool | null {
  return earlier.find(({ until }) => step <= until)?.pool ?? pool;
}

/** Someone else's run has the pool that it was launched with. */
function externalPool({ stage, horizon }: UnfinishedStage): SamplePool | null {
  const { batch } = stage.training;
  const step = horizon?.step ?? stage.endStep;
  if (step === null) return null;
  return { horizon: step, samples: batch && samplesAt(batch, step), shared: false, phaseStep: 0 };
}

/** A stage that has begun keeps its pool, for as long as that reaches its last step. */
function keptPools(
  unfinished: UnfinishedStage,
  demand: Demand,
  { spec, reach, earlierReach }: BegunStage,
): Pick<SampleOrder, 'pool' | 'earlier'> {
  const { order, batch = null } = spec.training ?? {};
  const { trainer, thresholds, stage } = unfinished;
  const endStep = spec.endStep ?? 0;
  // A stage that was stored with no order made its pool of its own length.
  const was = order?.pool ?? {
    horizon: endStep,
    samples:
      batch && stage.training.batch && leastPool(trainer.sampling, { batch, endStep, thresholds }),
    shared: false,
    phaseStep: 0,
  };
  const earlier = (order?.earlier ?? []).map(({ until, pool }) => ({
    until: Math.min(until, earlierReach),
    pool,
  }));
  const pool = endStep === stage.endStep ? was : taken(unfinished, was);
  if (pool) return { pool, earlier };
  const fresh = newPool(unfinished, demand, false);
  if (canBeInPhase(unfinished)) fresh.phaseStep = was.phaseStep;
  return { pool: fresh, earlier: [...earlier, { until: reach, pool: was }] };
}

/** Sets each stage's `training.order`. A parent comes before its branches in `unfinishedStages`. */
export function assignPools(unfinishedStages: UnfinishedStage[], begun: BegunStages): void {
  const demands = demandsOf(unfinishedStages);
  for (const unfinished of unfinishedStages) {
    const { stage, parent, weightsOnly } = unfinished;
    const before = parent?.stage.training.order;
    const sameData = parent?.dataKey === unfinished.dataKey && !weightsOnly;
    const dataStartStep = sameData && before ? before.dataStartStep : stage.startStep;
    const demand = demands.get(keyOf(unfinished)) ?? ownDemand(unfinished);
    const past = begun.get(stage.name);

    const order: SampleOrder = { pool: null, earlier: [], dataStartStep, repeated: null };
    if (stage.kind === 'external') order.pool = externalPool(unfinished);
    else if (past) Object.assign(order, keptPools(unfinished, demand, past));
    else {
      const found = before && continuesOrder(unfinished) ? poolAt(before, stage.startStep) : null;
      order.pool = (found && taken(unfinished, found)) ?? newPool(unfinished, demand, !sameData);
    }
    stage.training.order = order;
  }
}
