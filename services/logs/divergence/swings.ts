// Judges a loss that swings wildly. Its every dip would end a rise, or pass for a recovery.
import { formatFigure } from '../numbers.ts';
import {
  periodSteps,
  newStreak,
  printsTokenMean,
  evidenceLines,
  RISE_OF_LOST_TRAINING,
  SMOOTHING_LINES,
  type Divergence,
  type LossWatch,
  type LoggedRun,
  type Swing,
} from './loss-watch.ts';

/** A wild loss is so many times the low, and so far above it. A token's mean loss varies less. */
const WILD = { times: 5, above: 2 * RISE_OF_LOST_TRAINING };
const WILD_MEAN = { times: 2, above: RISE_OF_LOST_TRAINING };
/** It is also this many spreads above the low, since a sum or a mix of tasks is wide by nature. */
const SPREADS = 3;
const SPREAD_LINES = 200;
/** But a run can swing from its start, so until the spread is known this is wild whatever it is. */
const WILD_AT_START = { times: 10, above: 100 };
/** One wild line outweighs this many others, and the swinging is over after 200 of those at most. */
const WILD_WEIGHT = 5;
const MAX_WEIGHT = 200;
const WEIGHT_TO_TRIP = 3 * WILD_WEIGHT;
/** The loss turns when it has moved by this factor from its furthest point. */
const TURN = 2;
const LEAPS = 3;

export function watchSwing(
  watch: LossWatch,
  step: number,
  loss: number,
  line: string,
  run: LoggedRun,
): Divergence | null {
  // Ratios mean nothing below 0.
  const low = Math.max(0, Math.min(watch.level ?? Infinity, ...watch.recent));
  const limit = wildAbove(watch, low, run);
  const wild = loss > limit;
  if (wild) {
    const start = { weight: 0, leaps: 0, up: false, turn: low, low, high: loss };
    watch.swing ??= { ...newStreak(watch, step, line, run), ...start };
  }
  const { swing } = watch;
  if (!swing) {
    noteSpread(watch, limit - low);
    return null;
  }
  swing.weight = Math.min(MAX_WEIGHT, swing.weight + (wild ? WILD_WEIGHT : -1));
  if (swing.weight <= 0) return (watch.swing = null);

  swing.low = Math.min(swing.low, loss);
  swing.high = Math.max(swing.high, loss);
  const turned = swing.up ? loss < swing.turn / TURN : wild && loss > swing.turn * TURN;
  if (turned) swing.up = !swing.up;
  if (turned && swing.up) swing.leaps += 1;
  swing.turn = swing.up ? Math.max(swing.turn, loss) : Math.min(swing.turn, loss);
  const lasts = step - swing.began >= periodSteps(run.stage);
  return wild && lasts ? verdict(watch, swing, step, line) : null;
}

function leastWild({ stage }: LoggedRun): typeof WILD {
  return printsTokenMean(stage) ? WILD_MEAN : WILD;
}

function wildAbove({ spread }: LossWatch, low: number, run: LoggedRun): number {
  const over = ({ times, above }: typeof WILD): number => Math.max(times * low, low + above);
  const least = over(leastWild(run));
  const usual = spread.lines === 0 ? Infinity : low + SPREADS * spread.mean;
  const most = spread.lines < SPREAD_LINES ? over(WILD_AT_START) : Infinity;
  return Math.max(least, Math.min(usual, most));
}

/** `most` keeps one spike from widening it by much. */
function noteSpread({ spread, recent }: LossWatch, most: number): void {
  if (recent.length < SMOOTHING_LINES) return;
  spread.lines = Math.min(SPREAD_LINES, spread.lines + 1);
  const width = Math.min(most, Math.max(...recent) - Math.min(...recent));
  spread.mean += (width - spread.mean) / spread.lines;
}

export function swingAtStageEnd(watch: LossWatch, line: string, run: LoggedRun): Divergence | null {
  const { swing, step, recent } = watch;
  if (!swing || step === null || Math.max(...recent) < swing.low + leastWild(run).above)
    return null;
  return verdict(watch, swing, step, line);
}

function verdict(watch: LossWatch, swing: Swing, step: number, line: string): Divergence | null {
  if (swing.leaps < LEAPS || swing.weight < WEIGHT_TO_TRIP) return null;
  const message =
    `The loss swung between ${formatFigure(swing.low)} and ${formatFigure(swing.high)} ` +
    `from step ${swing.began} to step ${step}.`;
  return { kind: 'spike', step, since: swing.since, message, lines: evidenceLines(watch, line) };
}
