// The plan and divergence guards: acts on a run whose log shows that it has gone wrong.
import { offPlanSince } from '../logs/mismatch.ts';
import { wrongResume } from '../logs/resume.ts';
import type { Finding, LogDigest } from '../model/digest.ts';
import { type Draft, halt, killJobs, liveJobs } from './draft.ts';
import { beginRollback, distrustFrom } from './rollback.ts';
import type { JobSnapshot, Rollback, StageSnapshot } from './snapshot.ts';
import { firstAlert, type Trip, trip } from './trip.ts';

export function guardLossAndPlan(draft: Draft, stage: StageSnapshot): void {
  if (stage.log) judgeLog(draft, stage, null, stage.log.digest);
  for (const job of liveJobs(stage)) if (job.log) judgeLog(draft, stage, job, job.log.digest);

  const { memory, savedStep } = stage.status;
  if (stage.log?.digest.divergence === null && memory.alerts?.includes('divergence')) {
    memory.alerts = memory.alerts.filter((name) => name !== 'divergence');
    memory.untrustedTo = savedStep ?? 0;
  }
  const suspect = memory.suspectSince !== undefined;
  if (
    memory.divergences &&
    !memory.rollback &&
    !suspect &&
    (savedStep ?? 0) > memory.divergences.step
  ) {
    delete memory.divergences;
  }
}

function judgeLog(
  draft: Draft,
  stage: StageSnapshot,
  job: JobSnapshot | null,
  digest: LogDigest,
): void {
  const { guards } = stage.spec.policy;
  const { divergence } = digest;
  const mismatch = digest.mismatch ?? unlikeParent(stage, job, digest);
  if (mismatch && guards.plan !== 'off' && firstAlert(stage, job, 'plan')) {
    const action = job ? guards.plan : 'alert';
    trip(draft, stage, job, {
      guard: 'plan',
      action,
      message: mismatch.message,
      evidence: mismatch,
    });
    if (job && action === 'stop') stopForMismatch(stage, job, mismatch);
  }
  if (divergence && guards.divergence !== 'off' && firstAlert(stage, job, 'divergence')) {
    distrustFrom(stage, divergence.since);
    const action = divergenceAction(stage, job, divergence);
    const { message } = divergence;
    trip(draft, stage, job, { guard: 'divergence', action, message, evidence: divergence });
    if (action === 'stop') stop(stage, message);
    // Such checkpoints count steps and samples that were never learned from.
    if (action === 'stop' && divergence.kind === 'skipped_updates')
      setAside(stage, divergence.since, 'divergence');
    if (action === 'rollback') rollBackDivergence(stage, divergence);
  }
}

/** A branch's own logs cannot say what loss its source checkpoint had. */
function unlikeParent(
  { spec, sourceLoss }: StageSnapshot,
  job: JobSnapshot | null,
  { opening }: LogDigest,
): Finding | null {
  if (!opening || !spec.source || sourceLoss === null || job?.status.fromStep !== spec.startStep)
    return null;
  const where = `step ${spec.source.step} of ${spec.source.stage} had`;
  return wrongResume(spec, opening, sourceLoss, where);
}

function divergenceAction(
  stage: StageSnapshot,
  job: JobSnapshot | null,
  divergence: Finding,
): Trip['action'] {
  const { guards, retries } = stage.spec.policy;
  const { memory } = stage.status;
  if (!job || guards.divergence === 'alert' || guards.divergence === 'off') return 'alert';
  // The same optimizer would fail on any checkpoint that a rollback could choose.
  if (divergence.kind === 'skipped_updates') return 'stop';
  const usedUp = !memory.rollback && (memory.divergences?.count ?? 0) >= retries;
  return usedUp ? 'stop' : guards.divergence;
}

function stop(stage: StageSnapshot, message: string): void {
  const tries = stage.status.memory.divergences?.count;
  const after = tries ? ` after ${tries} ${tries === 1 ? 'rollback' : 'rollbacks'}` : '';
  halt(stage, { state: 'blocked', reason: `Stopped by a guard${after}: ${message}`, by: 'guard' });
  killJobs(stage, 'a guard stopped the stage');
}

function stopForMismatch(stage: StageSnapshot, job: JobSnapshot, mismatch: Finding): void {
  stop(stage, mismatch.message);
  setAside(stage, offPlanSince(mismatch, job.status.fromStep ?? stage.spec.startStep), 'plan');
}

/** What a stopped job saved from step `since` on is moved aside, or a retry would resume from it. */
function setAside(stage: StageSnapshot, since: number, cause: Rollback['cause']): void {
  const step = Math.max(stage.spec.startStep, since - 1);
  if (stage.spec.checkpoints) beginRollback(stage, { step, cause });
}

function rollBackDivergence(stage: StageSnapshot, divergence: Finding & { since: number }): void {
  const { memory } = stage.status;
  if (!memory.rollback) {
    memory.divergences = {
      count: (memory.divergences?.count ?? 0) + 1,
      step: Math.max(memory.divergences?.step ?? 0, divergence.step),
    };
  }
  const step = Math.max(stage.spec.startStep, divergence.since - 1);
  beginRollback(stage, { step, cause: 'divergence' });
}
