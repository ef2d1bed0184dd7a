// How much of what each stage draws its lineage has already trained on.
import { samplesAt } from '../../model/batch.ts';
import type { SamplePool } from '../../model/stage.ts';
import type { UnfinishedStage } from '../unfinished.ts';
import { afterDraw, isSameOrder, spreadEvenly, tokensSeen } from './coverage.ts';
import type { Coverage, Draw } from './coverage.ts';
import { phaseSamples } from './pools.ts';

/** What a lineage has taken of one dataset: `draw`, in its latest order, on top of `before`. */
interface Taken {
  before: Coverage;
  draw: Draw;
  seedKey: string;
}

/** By the key of each dataset. Where no batch is known, a step counts as one token. */
type History = ReadonlyMap<string, Taken>;

export interface Repeats {
  /** The step after which they are counted. */
  since: number;
  /** The shares of the stage's samples that are repeats, and that would be in any order. */
  share: number;
  unavoidable: number;
  /** For each of its datasets, the tokens in its pool and the share that are repeats. */
  parts: { pool: number; share: number }[];
}

function coverageOf(taken: Taken | undefined, size: number | null): Coverage {
  return taken ? afterDraw(taken.before, taken.draw, size) : [];
}

function drawOf(
  unfinished: UnfinishedStage,
  pool: SamplePool | null,
  from: number,
  to: number,
): Draw {
  const { batch } = unfinished.stage.training;
  const order = unfinished.trainer.sampling.order === 'epochs' ? 'epochs' : 'pool';
  const tokens = (samples: number): number =>
    (samples - (pool ? phaseSamples(unfinished, pool) : 0)) * (batch?.seqLength ?? 1);
  const at = (step: number): number => tokens(batch ? samplesAt(batch, step) : step);
  // A run of unknown length is taken to end here, which gives the most repeats.
  return {
    order,
    pool: pool ? tokens(pool.samples ?? pool.horizon) : at(to),
    from: at(from),
    to: at(to),
  };
}

function times({ order, pool, from, to }: Draw, factor: number): Draw {
  return { order, pool: pool * factor, from: from * factor, to: to * factor };
}

const sizeOf = ({ stage }: UnfinishedStage, size: number | null): number | null =>
  stage.training.batch && size;

function withDraw(history: History, unfinished: UnfinishedStage, whole: Draw): History {
  const { seedKey } = unfinished;
  const next = new Map(history);
  for (const { key, share, size: written } of unfinished.datasets) {
    const [last, draw, size] = [history.get(key), times(whole, share), sizeOf(unfinished, written)];
    const sameSeed = last?.seedKey === seedKey;
    if (sameSeed && last.draw.to === draw.from && isSameOrder(last.draw, draw, size)) {
      draw.from = last.draw.from;
      next.set(key, { before: last.before, draw, seedKey });
    } else {
      const seen = coverageOf(last, size);
      next.set(key, {
        before: sameSeed || size === null ? seen : spreadEvenly(seen, size),
        draw,
        seedKey,
      });
    }
  }
  return next;
}

function trainedTo(start: History, unfinished: UnfinishedStage, step: number): History {
  const { startStep, training } = unfinished.stage;
  const { earlier = [], pool = null } = training.order ?? {};
  let [history, from] = [start, startStep];
  for (const each of [...earlier, { until: step, pool }]) {
    const to = Math.min(each.until, step);
    if (to <= from) continue;
    history = withDraw(history, unfinished, drawOf(unfinished, each.pool, from, to));
    from = to;
  }
  return history;
}

/** A parent that gives no batch is taken to have had its branch's. */
function inTokens(history: History, factor: number): History {
  const scaled = ({ before, draw, seedKey }: Taken): Taken => ({
    before: before.map(({ end, unseen }) => ({ end: end * factor, unseen })),
    draw: times(draw, factor),
    seedKey,
  });
  return new Map([...history].map(([key, taken]) => [key, scaled(taken)]));
}

function historyBefore(
  { parent, stage }: UnfinishedStage,
  starts: Map<UnfinishedStage, History>,
): History {
  if (!parent || !stage.source) return new Map();
  const history = trainedTo(starts.get(parent) ?? new Map(), parent, stage.source.step);
  const { batch } = stage.training;
  if (!batch || parent.stage.training.batch) return history;
  return inTokens(history, batch.segments[0].global * batch.seqLength);
}

function repeatsOf(unfinished: UnfinishedStage, inherited: History, since: number): Repeats {
  const { endStep, training } = unfinished.stage;
  const start = trainedTo(inherited, unfinished, since);
  const end = trainedTo(inherited, unfinished, endStep ?? since);
  const whole = drawOf(unfinished, training.order?.pool ?? null, since, endStep ?? since);
  const repeats: Repeats = { since, share: 0, unavoidable: 0, parts: [] };
  for (const { key, share, size: written } of unfinished.datasets) {
    const size = sizeOf(unfinished, written);
    const drawn = share * (whole.to - whole.from);
    const [before = 0, after = 0] = [start, end].map((history) =>
      tokensSeen(coverageOf(history.get(key), size)),
    );
    const repeated = Math.max(0, 1 - (after - before) / drawn);
    repeats.parts.push({ pool: share * whole.pool, share: repeated });
    repeats.share += share * repeated;
    repeats.unavoidable += share * Math.max(0, 1 - ((size ?? Infinity) - before) / drawn);
  }
  return repeats;
}

/**
 * For each stage that Anneal launches: in all its steps, and in those of its latest pool. A parent
 * comes before its branches in `unfinishedStages`.
 */
export function* estimateRepeats(
  unfinishedStages: UnfinishedStage[],
): Generator<[unfinished: UnfinishedStage, whole: Repeats, latest: Repeats]> {
  const starts = new Map<UnfinishedStage, History>();
  for (const unfinished of unfinishedStages) {
    const start = historyBefore(unfinished, starts);
    starts.set(unfinished, start);
    if (!unfinished.run || unfinished.trainer.sampling.order === 'fixed') continue;
    const { startStep, training } = unfinished.stage;
    const whole = repeatsOf(unfinished, start, startStep);
    const reshuffled = training.order?.earlier.at(-1)?.until;
    yield [unfinished, whole, reshuffled ? repeatsOf(unfinished, start, reshuffled) : whole];
  }
}
