// How every guard speaks.
import { type Draft, emit } from './draft.ts';
import type { JobSnapshot, StageSnapshot } from './snapshot.ts';

export interface Trip {
  guard: 'divergence' | 'plan' | 'stall' | 'startup' | 'log' | 'recover';
  action: 'rollback' | 'stop' | 'resubmit' | 'fallback' | 'alert';
  message: string;
  evidence: object;
}

export function trip(
  draft: Draft,
  stage: StageSnapshot,
  job: JobSnapshot | null,
  what: Trip,
): void {
  const { message, ...details } = what;
  emit(draft, 'guard.tripped', stage, message, { ...(job && { job: job.token }), ...details });
}

/** True only the first time, so that a guard speaks once of each log. */
export function firstAlert(stage: StageSnapshot, job: JobSnapshot | null, name: string): boolean {
  const { memory } = (job ?? stage).status;
  if (memory.alerts?.includes(name)) return false;
  memory.alerts = [...(memory.alerts ?? []), name];
  return true;
}
