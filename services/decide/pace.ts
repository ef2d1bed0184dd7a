// Learns from a run's own logs how long a silence is too long.
import type { LogDigest } from '../model/digest.ts';
import type { Guards } from '../model/stage.ts';
import type { Pace } from './snapshot.ts';
import { HOUR_MS } from './usage.ts';

const SHORTEST_LEARNED_STALL_MS = 5 * 60_000;
const PAUSES_BEFORE_STALL = 4;
/** A run that has shown no evaluation in this long is taken to have none. */
const EVALUATION_HORIZON_MS = 12 * HOUR_MS;

export function addPace(pace: Pace | undefined, digest: LogDigest | undefined): Pace | undefined {
  if (!digest?.first || !digest.last) return pace;
  return {
    longestPauseMs: Math.max(pace?.longestPauseMs ?? 0, digest.longestPauseMs),
    saves: (pace?.saves ?? 0) + digest.saves,
    evaluations: (pace?.evaluations ?? 0) + digest.evaluations,
    trainedMs: (pace?.trainedMs ?? 0) + digest.last.at - digest.first.at,
  };
}

/** The limit shortens only once the slow parts of a run, saving and evaluating, have been seen. */
export function stallLimit(guards: Guards, pace: Pace | undefined): number | null {
  const { stallMs, learnStall } = guards;
  if (stallMs === null || !learnStall || !pace || pace.longestPauseMs === 0) return stallMs;
  const seenAll =
    pace.saves >= 2 && (pace.evaluations >= 2 || pace.trainedMs >= EVALUATION_HORIZON_MS);
  if (!seenAll) return stallMs;
  const learned = Math.max(SHORTEST_LEARNED_STALL_MS, PAUSES_BEFORE_STALL * pace.longestPauseMs);
  return Math.min(stallMs, learned);
}
