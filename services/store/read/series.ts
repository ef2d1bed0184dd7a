// What the charts of a whole campaign draw, in columns: logged figures and planned rates.
import type { Page } from '../../contract/common.ts';
import type { Curve, Series, SeriesQuery } from '../../contract/metrics.ts';
import { stepAtTokens } from '../../model/batch.ts';
import { cornerSteps, rateAt, type RateSchedule } from '../../model/rate.ts';
import type { PlannedStage } from '../../model/stage.ts';
import type { Db } from '../db.ts';
import { readSeries } from '../metrics.ts';
import { pageFrom } from './page.ts';
import { specOf, tokensOf } from './stages.ts';

/** Enough for the shape of a short cooldown. */
const LEAST_CURVE_POINTS = 24;
/** However many stages share a range, an answer stays near this size. */
const MOST_CURVE_POINTS = 40_000;

interface TrainingStage {
  id: number;
  step: number | null;
  spec: PlannedStage;
}

async function trainingStages(
  db: Db,
  campaignId: number,
  { limit, cursor, stage }: SeriesQuery,
): Promise<Page<TrainingStage>> {
  const rows = await db.stage.findMany({
    where: { campaignId, kind: { not: 'task' }, name: { in: stage }, position: { gt: cursor } },
    select: { id: true, position: true, step: true, spec: true },
    orderBy: { position: 'asc' },
    take: limit + 1,
  });
  const { items, next } = pageFrom(rows, limit, (row) => row.position);
  return { items: items.map((row) => ({ ...row, spec: specOf(row) })), next };
}

export async function listSeries(
  db: Db,
  campaignId: number,
  query: SeriesQuery,
): Promise<Page<Series>> {
  const { items: stages, next } = await trainingStages(db, campaignId, query);
  const ids = stages.map(({ id }) => id);
  const logged = await readSeries(db, ids, query);
  const items = stages.flatMap(({ id, spec }): Series | [] => {
    const points = logged.get(id);
    if (!points) return [];
    return {
      stage: spec.name,
      step: points.map((point) => point.step),
      tokens: points.map((point) => point.tokens ?? tokensOf(spec, point.step)),
      loss: points.map((point) => point.loss),
      validationLoss: points.map((point) => point.validationLoss),
      rate: points.map((point) => point.rate),
      nonFiniteSteps: points.filter((point) => point.nonFinite).map((point) => point.step),
    };
  });
  return { items, next };
}

interface Span {
  spec: PlannedStage;
  rate: RateSchedule;
  low: number;
  high: number;
}

/** The part of a stage's planned rate that lies in the range, if any does. */
function spanOf({ spec, step }: TrainingStage, range: SeriesQuery): Span | [] {
  const { rate, batch } = spec.training ?? {};
  // An external run with no `until` is drawn as far as it has come.
  const end = spec.endStep ?? step;
  if (!rate || end === null) return [];
  let low = Math.max(spec.startStep, range.fromStep ?? 0);
  let high = Math.min(end, range.toStep ?? Infinity);
  if (batch && range.fromTokens !== undefined) {
    low = Math.max(low, Math.floor(stepAtTokens(batch, range.fromTokens)));
  }
  if (batch && range.toTokens !== undefined) {
    high = Math.min(high, Math.ceil(stepAtTokens(batch, range.toTokens)));
  }
  return low <= high ? { spec, rate, low, high } : [];
}

function curveOf({ spec, rate, low, high }: Span, points: number): Curve {
  const even = Array.from({ length: points + 1 }, (_, index) =>
    Math.round(low + ((high - low) * index) / points),
  );
  const corners = cornerSteps(rate).filter((step) => step > low && step < high);
  const steps = [...new Set([...even, ...corners])].sort((a, b) => a - b);
  return {
    stage: spec.name,
    step: steps,
    tokens: steps.map((step) => tokensOf(spec, step)),
    rate: steps.map((step) => rateAt(rate, step)),
  };
}

export async function listCurves(
  db: Db,
  campaignId: number,
  query: SeriesQuery,
): Promise<Page<Curve>> {
  const { items: stages, next } = await trainingStages(db, campaignId, query);
  const spans = stages.flatMap((stage) => spanOf(stage, query));
  const whole =
    Math.max(...spans.map(({ high }) => high)) - Math.min(...spans.map(({ low }) => low));
  const summed = spans.reduce((sum, { low, high }) => sum + high - low, 0);
  const perStep = Math.min(1, query.points / whole, MOST_CURVE_POINTS / summed);
  const items = spans.map((span) =>
    curveOf(span, Math.max(LEAST_CURVE_POINTS, Math.round((span.high - span.low) * perStep))),
  );
  return { items, next };
}
