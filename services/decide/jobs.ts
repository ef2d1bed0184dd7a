// Turns what the cluster has shown of each job into its state.
import { VOID_CLAIM } from '../model/facts.ts';
import type { JobState } from '../model/states.ts';
import { type Draft, emit, liveJobs } from './draft.ts';
import { endingSentence, judgeEnding } from './ending.ts';
import { addPace } from './pace.ts';
import { retryOrHalt } from './retries.ts';
import type { JobSnapshot, StageSnapshot } from './snapshot.ts';
import { noteStart } from './status.ts';
import { measureUsage } from './usage.ts';

export function followJobs(draft: Draft, stage: StageSnapshot): void {
  for (const job of liveJobs(stage)) {
    const { status, facts, schedulerId } = job;
    const about = { job: job.token, schedulerId };
    if (status.state === 'pending' && schedulerId !== null) {
      emit(draft, 'job.submitted', stage, `Job ${schedulerId} was submitted.`, about);
    }
    if (facts.started && status.startedAt === null) {
      status.startedAt = facts.started.at;
      status.fromStep = facts.started.step;
      noteStart(draft, stage, facts.started.at);
      emit(draft, 'job.started', stage, `Job ${schedulerId} started.`, {
        ...about,
        step: status.fromStep,
      });
    }
    // It began before it could be taken back, so it is left to run.
    if (status.stop?.kind === 'withdraw' && hasClaimed(job)) status.stop = null;

    const state = liveState(job);
    if (state === 'held' && status.state !== 'held') {
      emit(draft, 'job.held', stage, `Job ${schedulerId} is held.`, {
        ...about,
        comment: job.comment,
      });
    }
    status.state = state;
  }
}

export function hasClaimed({ facts }: JobSnapshot): boolean {
  return facts.claim !== undefined && facts.claim !== VOID_CLAIM;
}

function liveState({ schedulerId, facts, status }: JobSnapshot): JobState {
  if (schedulerId === null) return 'pending';
  const { scheduler, started } = facts;
  if (scheduler?.state === 'running' || scheduler?.state === 'suspended') return scheduler.state;
  // The marker is read more often than the scheduler, but a later word from it is a requeue.
  const waitsAgain = (scheduler?.state === 'queued' || scheduler?.state === 'held') && scheduler;
  if (started && !(waitsAgain && waitsAgain.runCount > 0 && waitsAgain.since > started.at)) {
    return 'running';
  }
  if (scheduler?.state === 'held') return 'held';
  return waitsAgain || status.state === 'pending' ? 'queued' : status.state;
}

export function endJobs(draft: Draft, stage: StageSnapshot): void {
  for (const job of liveJobs(stage)) {
    const { settled, scheduler, exit } = job.facts;
    if (!settled) continue;
    const toStep = stepAtEnd(stage, job);
    const ending = judgeEnding(stage.spec, job, toStep);
    const use = measureUsage(stage, job, toStep, ending.reason);
    const { status } = job;
    status.state = 'ended';
    status.endReason = ending.reason;
    status.endDetail = ending.detail;
    status.exitCode = ending.exitCode;
    status.toStep = toStep;
    const { signs, blamedHost } = ending;
    status.evidence = { scheduler, exit, signs, blamedHost, logTail: settled.logTail };
    Object.assign(status, use);
    stage.spentNodeHours += use.nodeHours;
    const pace = addPace(stage.status.memory.pace, job.log?.digest);
    if (pace) stage.status.memory.pace = pace;

    emit(draft, 'job.ended', stage, endingSentence(job, ending), {
      job: job.token,
      schedulerId: job.schedulerId,
      reason: ending.reason,
      exitCode: ending.exitCode,
      step: toStep,
      nodes: scheduler?.nodes ?? [],
      blamedHost,
      nodeHours: use.nodeHours,
    });
    retryOrHalt(draft, stage, job, ending);
  }
}

/** When several jobs ended unseen, the stage's newest checkpoint belongs only to the last. */
function stepAtEnd(stage: StageSnapshot, job: JobSnapshot): number | null {
  const { fromStep } = job.status;
  if (fromStep === null) return null;
  const successor = stage.jobs
    .slice(stage.jobs.indexOf(job) + 1)
    .find((next) => next.facts.started);
  return Math.max(fromStep, successor?.facts.started?.step ?? stage.status.savedStep ?? fromStep);
}
