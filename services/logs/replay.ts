// Reads a whole log as the service would have, with no job to say where the log began.
import type { LogDigest } from '../model/digest.ts';
import { MAX_STEP } from '../model/quantities.ts';
import type { PlannedStage } from '../model/stage.ts';
import { type LogState, newLog } from './log-state.ts';
import { offPlanSince } from './mismatch.ts';
import { searchNearest, type Nearest } from './parse/nearest.ts';
import { readLog } from './read-log.ts';

export interface Replay {
  digest: LogDigest;
  /** The step that the job is taken to have loaded; null for an external run. */
  fromStep: number | null;
  /** How many different steps had a progress line. */
  steps: number;
  losses: { first: number; last: number } | null;
  trips: LogTrip[];
  /** The line most like a progress line, of those before the first loss that was read. */
  nearest: Nearest | null;
}

export interface LogTrip {
  guard: 'plan' | 'divergence' | 'log';
  step: number | null;
  since: number | null;
  message: string;
  lines: string[];
}

export async function replayLog(
  pieces: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  stage: PlannedStage,
): Promise<Replay> {
  let state = newLog();
  let fromStep = stage.launch ? stage.startStep : null;
  let losses: Replay['losses'] = null;
  const steps = stepCounter();
  const search = searchNearest();

  const take = (bytes: Uint8Array, last: boolean): void => {
    const read = (): ReturnType<typeof readLog> =>
      readLog(state, bytes, { stage, fromStep, now: 0, late: true, last });
    let next = read();
    if (fromStep !== null && !state.digest.first && next.digest.first) {
      fromStep = loadedStep(stage, next.digest.first.step, next);
      next = read();
    }
    state = next;
    for (const { step, loss, validationLoss } of next.points) {
      if (validationLoss === null) steps.add(step);
      if (loss !== null) losses = { first: losses?.first ?? loss, last: loss };
    }
    if (!losses) search.take(bytes, last);
  };
  for await (const piece of pieces) take(piece, false);
  take(new Uint8Array(), true);

  const { digest } = state;
  const trips = tripsOf(stage, digest, fromStep);
  return { digest, fromStep, steps: steps.count(), losses, trips, nearest: search.found() };
}

/** The log may be that of any job of the stage, so a later start is believed if it can be one. */
function loadedStep(stage: PlannedStage, first: number, { reader }: LogState): number {
  const { startStep, endStep, checkpoints } = stage;
  if (first <= startStep || first > (endStep ?? Infinity)) return startStep;
  const { load } = reader.plan;
  if (load) return Math.max(startStep, Math.min(load.step ?? 0, first - 1));
  const every = checkpoints?.saveEvery ?? 1;
  const firstSave = (Math.floor(startStep / every) + 1) * every;
  return first <= firstSave ? startStep : first - 1;
}

function tripsOf(stage: PlannedStage, digest: LogDigest, fromStep: number | null): LogTrip[] {
  const { guards } = stage.policy;
  const { mismatch, divergence, unreadable } = digest;
  const trips: LogTrip[] = [];
  if (mismatch && guards.plan !== 'off') {
    const { step, message, lines } = mismatch;
    const since = offPlanSince(mismatch, fromStep ?? step - 1);
    trips.push({ guard: 'plan', step, since, message, lines });
  }
  if (divergence && guards.divergence !== 'off') {
    const { step, since, message, lines } = divergence;
    trips.push({ guard: 'divergence', step, since, message, lines });
  }
  if (unreadable)
    trips.push({ guard: 'log', step: null, since: null, message: unreadable, lines: [] });
  return trips;
}

/** A bit for each step. The system gives memory only to the pages that are written to. */
function stepCounter(): { add(step: number): void; count(): number } {
  const seen = new Uint8Array((MAX_STEP >> 3) + 1);
  let count = 0;
  return {
    add(step) {
      const [byte, bit] = [seen[step >> 3] ?? 0, 1 << (step & 7)];
      if ((byte & bit) === 0) count += 1;
      seen[step >> 3] = byte | bit;
    },
    count: () => count,
  };
}
