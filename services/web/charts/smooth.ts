import type { Point } from './lines.ts';
import { clamp } from './range.ts';

/** Points on each side of the one that is smoothed. */
const REACH = 20;
const LEAST_REACH = 4;

/** The value at `x` of the straight line that fits these points best, the nearest counting most. */
function fitAt(points: Point[], index: number, reach: number, x: number): number {
  let [weights, sumX, sumY, sumXX, sumXY] = [0, 0, 0, 0, 0];
  for (let offset = -reach; offset <= reach; offset += 1) {
    const point = points[index + offset];
    if (!point) continue;
    const weight = 1 - Math.abs(offset) / (reach + 1);
    const away = point.x - x;
    weights += weight;
    sumX += weight * away;
    sumY += weight * point.y;
    sumXX += weight * away * away;
    sumXY += weight * away * point.y;
  }
  const spread = weights * sumXX - sumX * sumX;
  return spread > 0 ? (sumXX * sumY - sumX * sumXY) / spread : sumY / weights;
}

/** The median of three, so that a spike of one step lifts nothing. */
function withoutSpikes(points: Point[]): Point[] {
  return points.map((point, index) => {
    const [before, after] = [points[index - 1]?.y ?? point.y, points[index + 1]?.y ?? point.y];
    return { ...point, y: clamp(point.y, Math.min(before, after), Math.max(before, after)) };
  });
}

/** Where the loss bends sharply, as in the first steps, a fitted line would leave the data. */
function keepNear(points: Point[], index: number, value: number): number {
  let [low, high] = [Infinity, -Infinity];
  for (let near = index - LEAST_REACH; near <= index + LEAST_REACH; near += 1) {
    low = Math.min(low, points[near]?.y ?? low);
    high = Math.max(high, points[near]?.y ?? high);
  }
  return clamp(value, low, high);
}

/**
 * Local linear regression. A moving average would lag at a line's end, and the end of a cooldown
 * is the very thing that people compare.
 */
export function smooth(points: Point[]): Point[] {
  if (points.length <= 2 * LEAST_REACH) return points;
  const reach = clamp(points.length >> 2, LEAST_REACH, REACH);
  const calm = withoutSpikes(points);
  return points.map((point, index) => ({
    ...point,
    y: keepNear(points, index, fitAt(calm, index, reach, point.x)),
  }));
}
