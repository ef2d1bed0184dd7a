// A stage that must get its loss back down, and starts again with its next fallback if it does not.
import type { Recovery } from '../model/stage.ts';
import { type Draft, halt, killJobs } from './draft.ts';
import { openLogs } from './progress.ts';
import { beginRollback } from './rollback.ts';
import type { StageSnapshot } from './snapshot.ts';
import { trip } from './trip.ts';

export function awaitsRecovery({ spec, status }: StageSnapshot): boolean {
  return spec.policy.recover !== null && !status.memory.recovery?.passed;
}

export function judgeRecovery(draft: Draft, stage: StageSnapshot): void {
  const { recover } = stage.spec.policy;
  const { memory, step } = stage.status;
  if (!recover || !awaitsRecovery(stage) || memory.rollback || memory.halt || step === null) return;

  const logs = openLogs(stage);
  const losses = [memory.recovery?.best, ...logs.map((log) => log.digest.recoveredTo)];
  const known = losses.filter((loss) => typeof loss === 'number');
  const best = known.length > 0 ? Math.min(...known) : null;
  const level = levelOf(stage, recover);
  memory.recovery = { best, passed: best !== null && level !== null && best <= level };

  const due = step >= Math.min(recover.byStep, stage.spec.endStep ?? Infinity);
  if (memory.recovery.passed || !due || logs.some((log) => log.behind)) return;

  const evidence = { best, level, byStep: recover.byStep };
  if (best === null || level === null) {
    const missing = best === null ? 'its own' : "its parent's";
    const message = `The stage goes on unjudged, because ${missing} loss was never read from a log.`;
    trip(draft, stage, null, { guard: 'recover', action: 'alert', message, evidence });
    memory.recovery = { best, passed: true };
    return;
  }
  const message = `The loss got down to ${best.toPrecision(4)} by step ${recover.byStep}, not to ${level.toPrecision(4)}.`;
  const action = recover.fallbacksLeft > 0 ? 'fallback' : 'stop';
  trip(draft, stage, null, { guard: 'recover', action, message, evidence });
  if (action === 'fallback') {
    beginRollback(stage, { step: stage.spec.startStep, cause: 'fallback' });
  } else {
    halt(stage, { state: 'failed', reason: `No fallback is left. ${message}`, by: 'guard' });
    killJobs(stage, 'the loss did not recover');
  }
}

function levelOf({ sourceLoss }: StageSnapshot, { level }: Recovery): number | null {
  if (level.kind === 'absolute') return level.loss;
  return sourceLoss === null ? null : sourceLoss * level.factor;
}
