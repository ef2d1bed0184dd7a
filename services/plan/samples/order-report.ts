// What the plan says of each stage's sample order: its figures, and why samples repeat.
import { batchAt, samplesAt } from '../../model/batch.ts';
import { formatTokens } from '../../model/format.ts';
import { warn } from '../scope.ts';
import type { UnfinishedStage } from '../unfinished.ts';
import { continuesOrder, poolAt } from './pools.ts';
import { warnOfRemix } from './remixed.ts';
import { estimateRepeats, type Repeats } from './repeats.ts';

/** Fewer repeats than this share of a stage's samples are not worth a warning. */
const NOTABLE = 0.01;
const MANY_MORE = 0.1;
/** Where most repeats come of passing an epoch, the `repeated_data` warning has said enough. */
const AVOIDABLE = 0.25;
/** A pool that another batch has widened by this much may have outgrown its data. */
const WIDENED = 1.05;

const rounded = (share: number): number => Math.round(share * 1e4) / 1e4;

interface Cause {
  field: string;
  why: string;
  /** The parent's pool or the data's size is not known, so the estimate is the worst case. */
  isBound?: boolean;
}

/** Why a stage on its parent's data does not go on in the order that it finds. */
function reshuffleOf(unfinished: UnfinishedStage): Cause | null {
  const { stage, parent, scope } = unfinished;
  const { order, batch } = stage.training;
  const field = scope.group.until === undefined ? 'length' : 'until';
  const own = order?.earlier.at(-1)?.pool;
  if (own) {
    const why = `It began with a horizon of step ${own.horizon}, and to go past that the trainer reshuffles`;
    return { field, why };
  }
  const before = parent?.stage.training.order;
  if (!parent || !before || !continuesOrder(unfinished)) return null;
  const { name, kind, training } = parent.stage;
  const found = poolAt(before, stage.startStep);
  if (!found) {
    const why = `${name} has no \`horizon\`, the last step that it was launched for, so its order cannot be taken up`;
    return { field: 'from', why, isBound: true };
  }
  const isSame =
    found.samples === null
      ? found.horizon === order?.pool?.horizon
      : found.samples === order?.pool?.samples;
  if (isSame) return null;
  const [was, is] = [training.batch, batch].map((each) => each && batchAt(each, stage.startStep));
  if (was && was !== is)
    return { field: 'batch', why: `A batch of ${is} cannot draw from the pool of ${name}` };
  if (found.horizon >= (stage.endStep ?? 0))
    return { field: 'from', why: `It has another pool than ${name}, and so another order` };
  const fixed = kind === 'external' ? 'was launched with' : 'keeps';
  const why = `${name} ${fixed} a horizon of step ${found.horizon}, and to go past that the trainer reshuffles`;
  return { field, why };
}

function dataCauseOf(unfinished: UnfinishedStage, { parts }: Repeats): Cause {
  const { datasets, parent, seedKey, weightsOnly } = unfinished;
  const amounts = datasets.map(({ share }, index) => share * (parts[index]?.share ?? 0));
  const worst = amounts.indexOf(Math.max(...amounts));
  const { name = '', size = null } = datasets[worst] ?? {};
  const epochs = (parts[worst]?.pool ?? 0) / (size ?? Infinity);
  if (epochs > 1) {
    const why = `The trainer sizes its pool by the whole run, so it mixes ${Number(epochs.toPrecision(3))} epochs of ${name} together`;
    return { field: 'data', why };
  }
  if (parent && parent.seedKey !== seedKey) {
    const why = 'Another seed, split or sequence length gives another order';
    return { field: '', why, isBound: size === null };
  }
  if (parent && continuesOrder(unfinished))
    return {
      field: 'from',
      why: `It goes on in the order of ${parent.stage.name}, which has them`,
    };
  if (weightsOnly)
    return { field: 'weightsOnly', why: `Starting again from step 0, it draws from ${name} anew` };
  return {
    field: 'data',
    why: `The trainer draws from the part of ${name} that earlier stages took`,
  };
}

/** A pool is the start of a line that the seed lays out, so another draws from all of the data. */
function seedAdvice(
  { trainer, parent, seedKey, datasets }: UnfinishedStage,
  { parts }: Repeats,
): string {
  const [seed] = Object.keys(trainer.sampling.seeds ?? {});
  const hasRoom = parts.some(
    ({ pool, share }, index) => share > 0 && pool < (datasets[index]?.size ?? Infinity),
  );
  if (!seed || !hasRoom || parent?.seedKey !== seedKey) return '';
  return ` With another ${seed}, fewer repeat if the data is larger than the run.`;
}

function isNotable({ share, unavoidable }: Repeats): boolean {
  return share - unavoidable >= Math.max(NOTABLE, AVOIDABLE * share);
}

function warnOfRepeats(
  unfinished: UnfinishedStage,
  repeats: Repeats,
  reshuffle: Cause | null,
): void {
  const { scope, trainer, parent } = unfinished;
  const after = repeats.since > unfinished.stage.startStep ? ` after step ${repeats.since}` : '';
  const amount = `${Math.round(100 * repeats.share)}% of its samples${after}`;
  if (trainer.sampling.order === 'unknown') {
    if (!reshuffle || reshuffle.isBound) return;
    const message = `It cannot keep the ANNEAL_HORIZON that its lineage began with. If the script's sample order depends on that, about ${amount} are repeats.`;
    return warn(scope, 'repeated_samples', reshuffle.field, message);
  }
  // The run's own record may yet give its horizon.
  if (reshuffle?.isBound && parent?.stage.training.runSettings?.taken === null) return;
  const { field, why, isBound } = reshuffle ?? dataCauseOf(unfinished, repeats);
  const message = `${isBound ? 'Up to' : 'About'} ${amount} are repeats. ${why}.${reshuffle?.isBound ? '' : seedAdvice(unfinished, repeats)}`;
  warn(scope, 'repeated_samples', field, message);
}

/** A larger batch needs a pool that is larger than what it draws. */
function warnOfWidening(unfinished: UnfinishedStage): void {
  const { scope, stage, parent, datasets, trainer } = unfinished;
  const { batch, order } = stage.training;
  const [before, pool] = [parent?.stage.training.batch, order?.pool];
  const unsized = datasets.find(({ size }) => size === null);
  if (trainer.sampling.order !== 'pool' || !batch || !before || !pool?.samples || !unsized) return;
  const isLarger = batchAt(batch, stage.startStep) > batchAt(before, stage.startStep - 1);
  if (!isLarger || pool.samples <= WIDENED * samplesAt(batch, pool.horizon)) return;
  const message = `For this batch, the trainer's pool is ${formatTokens(pool.samples * batch.seqLength)} tokens, more than is trained on. If the data is smaller, samples repeat. Give the \`tokens\` of ${unsized.name}, and the plan will check.`;
  warn(scope, 'unchecked_pool', 'batch', message);
}

function warnOfHorizon({ scope, stage, horizon, trainer }: UnfinishedStage): void {
  const pool = stage.training.order?.pool;
  if (!horizon || !pool || scope.own.horizon === undefined) return;
  const endStep = stage.endStep ?? 0;
  if (horizon.step < endStep) {
    const message = `The horizon, step ${horizon.step}, is before the stage's end at step ${endStep}, so it has no effect.`;
    warn(scope, 'unused_horizon', 'horizon', message);
  } else if (pool.horizon < horizon.step) {
    const why =
      trainer.sampling.order === 'epochs' && !stage.training.rate
        ? "with no `lr`, a horizon would stretch the trainer's own schedule"
        : 'a horizon counts only before its lineage has begun on this data';
    const message = `The sample order stays the one for step ${pool.horizon}: ${why}.`;
    warn(scope, 'unused_horizon', 'horizon', message);
  }
}

/** `unfinishedStages` are those of the plan itself, with their pools. */
export function reportOrders(unfinishedStages: UnfinishedStage[]): void {
  for (const unfinished of unfinishedStages) warnOfRemix(unfinished, NOTABLE);
  const told = new Map<UnfinishedStage | null, number>();
  for (const [unfinished, repeats, latest] of estimateRepeats(unfinishedStages)) {
    const reshuffle = reshuffleOf(unfinished);
    // A stage that only goes on in an order with about as many repeats adds nothing to its ancestor's warning.
    const before =
      !reshuffle && continuesOrder(unfinished) ? told.get(unfinished.parent) : undefined;
    if (before !== undefined && repeats.share < before + MANY_MORE) told.set(unfinished, before);
    else if (isNotable(latest)) {
      told.set(unfinished, latest.share);
      warnOfRepeats(unfinished, latest, reshuffle);
    } else if (repeats.share >= NOTABLE) told.set(unfinished, latest.share);
    warnOfWidening(unfinished);
    warnOfHorizon(unfinished);
    const { training, data } = unfinished.stage;
    const isGuess = unfinished.trainer.sampling.order === 'unknown' || reshuffle?.isBound;
    if (!training.order || isGuess) continue;
    training.order.repeated = rounded(repeats.share);
    if (!training.batch) continue;
    for (const [index, { pool, share }] of repeats.parts.entries()) {
      const part = data?.parts[index];
      if (part) part.draw = { pool: Math.round(pool), repeated: rounded(share) };
    }
  }
}
