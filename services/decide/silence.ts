// The startup and stall guards: acts on a run that has gone quiet.
import { formatDuration } from '../model/format.ts';
import { type Draft, liveJobs, stopJob, watchedPast } from './draft.ts';
import { addPace, stallLimit } from './pace.ts';
import type { JobSnapshot, StageSnapshot } from './snapshot.ts';
import { firstAlert, trip } from './trip.ts';

export function guardSilence(draft: Draft, stage: StageSnapshot): void {
  if (!stage.spec.training) return;
  if (stage.log?.error) alertUnreadable(draft, stage, null, stage.log.error);
  for (const job of liveJobs(stage)) {
    const { started, exit, scheduler } = job.facts;
    if (job.status.state !== 'running' || job.status.stop || !started || exit) continue;
    const error = stage.watchError ?? job.log?.error;
    if (error) alertUnreadable(draft, stage, job, error);
    else if (!job.log?.behind) {
      // Time spent suspended or requeued is not the job's silence.
      const awakeAt = Math.max(started.at, scheduler?.since ?? 0);
      guardJobSilence(draft, stage, job, awakeAt, started.at);
    }
  }
}

function alertUnreadable(
  draft: Draft,
  stage: StageSnapshot,
  job: JobSnapshot | null,
  error: string,
): void {
  if (!firstAlert(stage, job, 'log')) return;
  const message = `The log cannot be read, so no guard is watching: ${error}`;
  trip(draft, stage, job, { guard: 'log', action: 'alert', message, evidence: { error } });
}

function guardJobSilence(
  draft: Draft,
  stage: StageSnapshot,
  job: JobSnapshot,
  awakeAt: number,
  startedAt: number,
): void {
  const { guards } = stage.spec.policy;
  const { memory, savedAt } = stage.status;
  const digest = job.log?.digest;
  const training = digest?.last && digest.last.at >= startedAt ? digest.last : null;
  const pace = addPace(memory.pace, digest);
  // After a job that saved nothing, a learned limit may be the very cause.
  const limit = training
    ? stallLimit(guards, memory.failures ? undefined : pace)
    : guards.startupMs;
  const guard = training ? 'stall' : 'startup';
  if (limit === null || job.status.memory.alerts?.includes(guard)) return;
  const quietSince = Math.max(awakeAt, digest?.activeAt ?? 0, savedAt ?? 0);
  if (!watchedPast(draft, quietSince + limit)) return;

  firstAlert(stage, job, guard);
  const evidence = {
    quietSince: new Date(quietSince).toISOString(),
    limitMs: limit,
    step: training?.step,
  };
  const silence = training
    ? `it showed no step, evaluation or save for ${formatDuration(limit)} after step ${training.step}`
    : `it showed no step in its first ${formatDuration(limit)}`;
  if (!pace) {
    const message = `Job ${job.schedulerId} is left to run although ${silence}: no progress line of this stage has ever been recognised.`;
    trip(draft, stage, job, { guard, action: 'alert', message, evidence });
    return;
  }
  const message = `Job ${job.schedulerId} is being cancelled: ${silence}.`;
  trip(draft, stage, job, { guard, action: 'resubmit', message, evidence });
  stopJob(job, { kind: 'kill', reason: 'stalled', why: silence });
}
