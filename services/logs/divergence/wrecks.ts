// Recognises a first update that wrecks a trained model. A first loss is measured before any
// update, so it alone can show what the loaded weights were worth.
import {
  looksUntrained,
  printsTokenMean,
  RISE_OF_LOST_TRAINING,
  UNTRAINED_LOSS,
  type LoggedRun,
  type Wreck,
} from './loss-watch.ts';

/** Random weights give the logarithm of the vocabulary's size, which is above this even for bytes. */
const TRAINED = 5;
/** A lesser leap counts if the loss then stays where it landed. */
const LESSER = { from: 0.5, by: 2.5, times: 1.8, steady: 0.25, fall: 0.1 };
/** How near a whole number the ratio of two first losses of random weights is, and their first fall. */
const DIVIDED = { within: 0.015, fall: 0.02 };

export function newWreck(
  firstStep: number,
  first: number,
  to: number,
  run: LoggedRun,
): Wreck | null {
  const great = isGreat(first, to);
  if (!great && !isLesser(first, to)) return null;
  const fall = mayBeDivided(first, to, run) ? DIVIDED.fall : great ? null : LESSER.fall;
  return { firstStep, to, clearedBelow: fall === null ? null : (1 - fall) * to };
}

/** Whether one of the next few losses bears it out. If not, it was one bad batch. */
export function confirmsWreck({ to }: Wreck, first: number, loss: number): boolean {
  if (isGreat(first, to)) return isGreat(first, loss);
  return isLesser(first, loss) && Math.abs(loss - to) < LESSER.steady * to;
}

// A first loss under 1 may be a mean over too few steps, and needs a greater leap to be believed.
function isGreat(first: number, loss: number): boolean {
  if (first <= 0 || first >= TRAINED) return false;
  return loss - first > (first < 1 ? RISE_OF_LOST_TRAINING : Math.max(3, first));
}

function isLesser(first: number, loss: number): boolean {
  if (first < LESSER.from || first >= UNTRAINED_LOSS.least) return false;
  return loss > Math.max(first + LESSER.by, LESSER.times * first);
}

/** Some scripts divide their first loss by a log interval, or by more batches than it has seen. */
function mayBeDivided(first: number, to: number, { stage }: LoggedRun): boolean {
  if (printsTokenMean(stage) || stage.source !== null || !looksUntrained(to)) return false;
  const ratio = to / first;
  return Math.abs(ratio - Math.round(ratio)) < DIVIDED.within * ratio;
}
