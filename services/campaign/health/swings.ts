// Judges a loss that swings wildly. Its every dip would end a rise, or pass for a recovery.
import {
  lastingSteps,
  newStreak,
  shown,
  UNLEARNED,
  type Divergence,
  type LossWatch,
  type Run,
  type Swing,
} from './loss-watch.ts';
import { figure } from './numbers.ts';

/** A wild loss is this many times the low, and this far above it. */
const WILD_TIMES = 5;
const WILD_ABOVE = 2 * UNLEARNED;
/** One wild line outweighs this many others, and the swinging is over after 60 of those at most. */
const WILD_WEIGHT = 5;
const MAX_WEIGHT = 60;
const WEIGHT_TO_TRIP = 3 * WILD_WEIGHT;
/** The loss turns when it has moved by this factor from its furthest point. */
const TURN = 2;
const LEAPS = 3;

export function watchSwing(
  watch: LossWatch,
  step: number,
  loss: number,
  line: string,
  run: Run,
): Divergence | null {
  const low = Math.min(watch.level ?? Infinity, ...watch.recent);
  const wild = loss > Math.max(WILD_TIMES * low, low + WILD_ABOVE);
  if (wild) {
    const start = { weight: 0, leaps: 0, up: false, turn: low, low, high: loss };
    watch.swing ??= { ...newStreak(watch, step, line, run), ...start };
  }
  const { swing } = watch;
  if (!swing) return null;
  swing.weight = Math.min(MAX_WEIGHT, swing.weight + (wild ? WILD_WEIGHT : -1));
  if (swing.weight <= 0) return (watch.swing = null);

  swing.lines += 1;
  swing.low = Math.min(swing.low, loss);
  swing.high = Math.max(swing.high, loss);
  const turned = swing.up ? loss < swing.turn / TURN : wild && loss > swing.turn * TURN;
  if (turned) swing.up = !swing.up;
  if (turned && swing.up) swing.leaps += 1;
  swing.turn = swing.up ? Math.max(swing.turn, loss) : Math.min(swing.turn, loss);
  const lasts = step - swing.began >= lastingSteps(run.stage);
  return wild && lasts ? verdict(watch, swing, step, line) : null;
}

export function swingAtStageEnd(watch: LossWatch, line: string): Divergence | null {
  const { swing, step, recent } = watch;
  if (!swing || step === null || Math.max(...recent) < swing.low + WILD_ABOVE) return null;
  return verdict(watch, swing, step, line);
}

function verdict(watch: LossWatch, swing: Swing, step: number, line: string): Divergence | null {
  if (swing.leaps < LEAPS || swing.weight < WEIGHT_TO_TRIP) return null;
  const message =
    `The loss swung between ${figure(swing.low)} and ${figure(swing.high)} ` +
    `from step ${swing.began} to step ${step}.`;
  return { kind: 'spike', step, since: swing.since, message, lines: shown(watch, line) };
}
