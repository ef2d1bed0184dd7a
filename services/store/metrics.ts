// The figures read from logs: one row for each step of a stage.
import { Prisma } from '../../generated/prisma/client.ts';
import type { MetricPoint } from '../model/digest.ts';
import { MAX_STEP } from '../model/quantities.ts';
import type { Db, Tx } from './db.ts';

/** Both ends are included. */
export interface MetricRange {
  fromStep?: number;
  toStep?: number;
  fromTokens?: number;
  toTokens?: number;
}

export interface MetricQuery extends MetricRange {
  /** About how many points to give across the range. */
  points?: number;
}

const DEFAULT_POINTS = 2000;
/** However many stages share a range, an answer stays near this size. */
const MAX_POINTS = 40_000;
const MIN_POINTS_A_STAGE = 24;
/** A bucket gives its highest and lowest loss and its highest gradient norm. */
const POINTS_A_BUCKET = 3;
const BATCH_ROWS = 5000;

const COLUMNS = Prisma.raw(
  'step, tokens, loss, "nonFinite", "validationLoss", rate, "gradNorm", "tokensPerSecond"',
);
const TRAINING = ['loss', 'nonFinite', 'rate', 'gradNorm', 'tokensPerSecond'] as const;

// The same rule as `isValidationOnly`, for a row that is already stored.
const KEEP_TRAINING = Prisma.raw(
  TRAINING.map(
    (column) => `"${column}" = CASE
      WHEN new."validationLoss" IS NOT NULL AND NOT new."nonFinite"
        AND num_nonnulls(new.loss, new.rate, new."gradNorm", new."tokensPerSecond") = 0
      THEN stored."${column}" ELSE new."${column}" END`,
  )
    .join(', ')
    .replaceAll('new.', 'EXCLUDED.'),
);

function isValidationOnly(point: MetricPoint): boolean {
  const training = point.loss ?? point.rate ?? point.gradNorm ?? point.tokensPerSecond;
  return point.validationLoss !== null && !point.nonFinite && training === null;
}

/** A later point for a step replaces the earlier. Training and validation figures are apart. */
export async function saveMetrics(tx: Tx, stageId: number, points: MetricPoint[]): Promise<void> {
  if (points.length === 0) return;
  // One statement cannot change a row twice.
  const byStep = new Map<number, MetricPoint>();
  for (const point of points) {
    const earlier = byStep.get(point.step) ?? point;
    byStep.set(point.step, {
      ...(isValidationOnly(point) ? earlier : point),
      tokens: point.tokens ?? earlier.tokens,
      validationLoss: point.validationLoss ?? earlier.validationLoss,
    });
  }
  await tx.$executeRaw`
    INSERT INTO "Metric" AS stored ("stageId", ${COLUMNS})
    SELECT ${stageId}::int, ${COLUMNS}
    FROM json_populate_recordset(NULL::"Metric", ${JSON.stringify([...byStep.values()])}::json)
    ON CONFLICT ("stageId", step) DO UPDATE SET ${KEEP_TRAINING},
      tokens = coalesce(EXCLUDED.tokens, stored.tokens),
      "validationLoss" = coalesce(EXCLUDED."validationLoss", stored."validationLoss")`;
}

/** Forgets the steps that a rollback or a fallback abandons. */
export async function dropMetricsAfter(tx: Tx, stageId: number, step: number): Promise<void> {
  await tx.metric.deleteMany({ where: { stageId, step: { gt: step } } });
}

/** Every row in the range, in step order, a batch at a time. */
export async function* eachMetrics(
  db: Tx,
  stageId: number,
  range: MetricRange = {},
): AsyncGenerator<MetricPoint[]> {
  let fromStep = range.fromStep;
  for (;;) {
    const batch = await db.$queryRaw<MetricPoint[]>`
      SELECT ${COLUMNS} FROM "Metric"
      WHERE "stageId" = ${stageId} AND ${within({ ...range, fromStep })}
      ORDER BY step LIMIT ${BATCH_ROWS}`;
    const last = batch.at(-1);
    if (!last) return;
    yield batch;
    fromStep = last.step + 1;
  }
}

export async function readMetrics(
  db: Db,
  stageId: number,
  query: MetricQuery = {},
): Promise<MetricPoint[]> {
  return (await readSeries(db, [stageId], query)).get(stageId) ?? [];
}

/** Rows of several stages, thinned for one chart. A stage with none in the range is left out. */
export async function readSeries(
  db: Db,
  stageIds: number[],
  query: MetricQuery = {},
): Promise<Map<number, MetricPoint[]>> {
  const spans = await db.$queryRaw<Span[]>`
    SELECT id, low, high
    FROM unnest(${[...new Set(stageIds)]}::int[]) AS id,
      LATERAL (SELECT min(step) AS low, max(step) AS high FROM "Metric" WHERE "stageId" = id AND ${within(query)}) AS span
    WHERE low IS NOT NULL`;
  if (spans.length === 0) return new Map();
  const [, rows] = await db.$transaction(
    [
      // Compiling this query takes Postgres longer than running it.
      db.$executeRaw`SET LOCAL jit = off`,
      db.$queryRaw<{ id: number; points: string }[]>(
        thinned(shareOut(spans, query.points ?? DEFAULT_POINTS)),
      ),
    ],
    { timeout: 60_000 },
  );
  return new Map(rows.map(({ id, points }) => [id, JSON.parse(points) as MetricPoint[]]));
}

function within({
  fromStep = 0,
  toStep = MAX_STEP,
  fromTokens,
  toTokens,
}: MetricRange): Prisma.Sql {
  const conditions = [Prisma.sql`step BETWEEN ${fromStep}::bigint AND ${toStep}::bigint`];
  if (fromTokens !== undefined) conditions.push(Prisma.sql`tokens >= ${fromTokens}::float8`);
  if (toTokens !== undefined) conditions.push(Prisma.sql`tokens <= ${toTokens}::float8`);
  return Prisma.join(conditions, ' AND ');
}

interface Span {
  id: number;
  low: number;
  high: number;
}

interface Share extends Span {
  points: number;
  /** Steps in a bucket. */
  width: number;
}

/** Gives each stage points in proportion to the part of the chart that it spans. */
function shareOut(spans: Span[], points: number): Share[] {
  const whole =
    Math.max(...spans.map(({ high }) => high)) - Math.min(...spans.map(({ low }) => low)) + 1;
  const summed = spans.reduce((sum, { low, high }) => sum + high - low + 1, 0);
  const perStep = Math.min(points / whole, Math.max(points, MAX_POINTS) / summed);
  return spans.map((span) => {
    const steps = span.high - span.low + 1;
    const share = Math.max(Math.round(steps * perStep), Math.min(points, MIN_POINTS_A_STAGE), 1);
    const buckets = Math.max(1, Math.floor(share / POINTS_A_BUCKET));
    return { ...span, points: share, width: Math.min(MAX_STEP, Math.ceil(steps / buckets)) };
  });
}

/**
 * The step of a bucket's highest or lowest value. The value goes in the high bits of an integer
 * and the step in the low, since Postgres has no arg-max and sorting each bucket is far slower.
 */
function stepOf(extreme: 'max' | 'min', column: 'loss' | '"gradNorm"'): Prisma.Sql {
  const rank = `(least(greatest(${column}, -2e5), 2e5) * 1e4)::bigint`;
  return Prisma.raw(
    `(${extreme}(${rank} << 31 | step) FILTER (WHERE ${column} IS NOT NULL) & ${MAX_STEP})::int`,
  );
}

function thinned(shares: Share[]): Prisma.Sql {
  return Prisma.sql`
    SELECT id, (
      SELECT coalesce(json_agg(point ORDER BY step), '[]')::text FROM (
        SELECT ${COLUMNS} FROM "Metric" WHERE "stageId" = id AND step = ANY (picked.steps)
      ) AS point
    ) AS points
    FROM json_to_recordset(${JSON.stringify(shares)}::json) AS share (id int, low int, high int, points int, width int),
    LATERAL (
      WITH buckets AS MATERIALIZED (
        SELECT count(*) AS rows,
          ARRAY[
            coalesce(${stepOf('max', 'loss')}, min(step)), ${stepOf('min', 'loss')},
            ${stepOf('max', '"gradNorm"')}, min(step) FILTER (WHERE "nonFinite")
          ] AS extremes,
          array_agg(step) FILTER (WHERE "validationLoss" IS NOT NULL) AS validations
        FROM "Metric" WHERE "stageId" = id AND step BETWEEN low AND high
        GROUP BY (step - low) / width
      )
      SELECT CASE WHEN (SELECT sum(rows) FROM buckets) <= share.points
        THEN ARRAY(SELECT step FROM "Metric" WHERE "stageId" = id AND step BETWEEN low AND high)
        ELSE ARRAY[low, high] || ARRAY(SELECT unnest(extremes) FROM buckets) || ARRAY(
          -- Every validation, or if there are too many, every nth counted from the latest.
          SELECT step FROM (
            SELECT step, row_number() OVER (ORDER BY step DESC) - 1 AS n, count(*) OVER () AS total
            FROM buckets, unnest(validations) AS step
          ) AS validation
          WHERE n % ceil(total::float8 / share.points)::bigint = 0
        )
      END AS steps
    ) AS picked`;
}
