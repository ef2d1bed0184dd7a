// What a job cost, and how much of that bought nothing.
import type { EndReason } from '../model/states.ts';
import type { JobSnapshot, StageSnapshot } from './snapshot.ts';

export const HOUR_MS = 3_600_000;

export interface JobUsage {
  endedAt: number;
  nodeHours: number;
  lostNodeHours: number;
}

export function measureUsage(
  stage: StageSnapshot,
  job: JobSnapshot,
  toStep: number | null,
  reason: EndReason,
): JobUsage {
  const { exit, scheduler, settled } = job.facts;
  const { startedAt } = job.status;
  const noticedAt = scheduler?.since ?? settled?.at ?? 0;
  const billedMs = typeof scheduler?.usedSeconds === 'number' ? scheduler.usedSeconds * 1000 : null;
  // With no marker, the end may have been noticed days late.
  const latestEnd = (startedAt ?? noticedAt) + (billedMs ?? job.walltimeSeconds * 1000);
  const endedAt = Math.max(startedAt ?? 0, exit?.at ?? Math.min(noticedAt, latestEnd));
  // Between a job's start and its end may lie days of being suspended or requeued.
  const mostMs = Math.max(1, scheduler?.runCount ?? 1) * job.walltimeSeconds * 1000;
  const seenMs = startedAt === null ? 0 : Math.min(endedAt - startedAt, mostMs);
  const ranMs = Math.max(billedMs ?? 0, seenMs);
  const nodeHours = (job.nodes * ranMs) / HOUR_MS;
  const lost = reason === 'finished' ? 0 : lostShare(stage, job, toStep, endedAt);
  return { endedAt, nodeHours, lostNodeHours: nodeHours * lost };
}

/** The share of the job that came after its last checkpoint, by steps or, if more, by time. */
function lostShare(
  stage: StageSnapshot,
  job: JobSnapshot,
  toStep: number | null,
  endedAt: number,
): number {
  const { fromStep, startedAt } = job.status;
  if (fromStep === null || toStep === null || startedAt === null || toStep <= fromStep) return 1;
  const reached = Math.max(toStep, job.log?.digest.last?.step ?? toStep);
  const bySteps = (reached - toStep) / (reached - fromStep);
  const { savedStep, savedAt } = stage.status;
  const sawSave = savedStep === toStep && savedAt !== null && savedAt > startedAt;
  return Math.max(bySteps, sawSave ? (endedAt - savedAt) / (endedAt - startedAt) : 0);
}
