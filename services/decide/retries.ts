// What a job's end means for its stage: another try, a wait, or a call for a person.
import { type Draft, halt, killJobs, liveJobs, stopJob } from './draft.ts';
import { type Ending, endingSentence } from './ending.ts';
import type { JobSnapshot, StageSnapshot } from './snapshot.ts';

const LONGEST_RETRY_DELAY_MS = 6 * 3_600_000;

export function retryOrHalt(
  draft: Draft,
  stage: StageSnapshot,
  job: JobSnapshot,
  ending: Ending,
): void {
  const { memory } = stage.status;
  const { fromStep, toStep, startedAt } = job.status;
  const progressed = fromStep !== null && toStep !== null && toStep > fromStep;
  const exited = ending.reason === 'finished' && stage.spec.checkpoints === null;
  if (exited) memory.exited = true;
  if (progressed || exited) {
    delete memory.failures;
    delete memory.notBefore;
  }
  if (startedAt !== null || !job.ahead) delete memory.successorDropped;

  const details = {
    job: job.token,
    exitCode: ending.exitCode,
    logTail: job.facts.settled?.logTail,
  };
  if (job.ahead && (ending.reason === 'never_started' || job.facts.refusal !== undefined)) {
    // Most likely its dependency was at fault, which says nothing against the stage.
    memory.successorDropped = true;
  } else if (ending.needsPerson) {
    const successors = stage.jobs.slice(stage.jobs.indexOf(job) + 1);
    // While Anneal was away, a successor may have shown that the disk has room again.
    if (ending.reason === 'disk_full' && successors.some((each) => hasSaved(stage, each))) return;
    halt(stage, { state: 'blocked', reason: endingSentence(job, ending), details });
    for (const successor of successors.filter((each) => !hasSaved(stage, each))) {
      stopJob(successor, { kind: 'kill', reason: 'cancelled', why: 'the stage is blocked' });
    }
  } else if (!progressed && !exited && !['cancelled', 'withdrawn'].includes(ending.reason)) {
    countFailure(draft, stage, job, ending, details);
  }
}

function hasSaved(stage: StageSnapshot, { status }: JobSnapshot): boolean {
  return status.fromStep !== null && (stage.status.savedStep ?? -1) > status.fromStep;
}

function countFailure(
  draft: Draft,
  stage: StageSnapshot,
  job: JobSnapshot,
  ending: Ending,
  details: Record<string, unknown>,
): void {
  const { memory } = stage.status;
  const { retries, retryDelayMs } = stage.spec.policy;
  const failures = (memory.failures ?? 0) + 1;
  memory.failures = failures;
  if (failures <= retries) {
    const doubled = retryDelayMs * 2 ** Math.min(failures - 1, 30);
    memory.notBefore =
      draft.now + Math.min(doubled, Math.max(retryDelayMs, LONGEST_RETRY_DELAY_MS));
    return;
  }
  // A successor that has already saved a checkpoint has broken the row.
  if (liveJobs(stage).some((each) => hasSaved(stage, each))) return;
  delete memory.notBefore;
  const lacking = stage.spec.checkpoints ? 'saved no new checkpoint' : 'failed';
  const count =
    failures === 1 ? `One job ${lacking}; it` : `${failures} jobs in a row ${lacking}; the last`;
  const reason = `${count} ${ending.detail}${logEnding(job)}`;
  halt(stage, { state: 'failed', reason, details });
  killJobs(stage, 'the stage failed');
}

function logEnding(job: JobSnapshot): string {
  const lines = (job.facts.settled?.logTail ?? '').split('\n').map((line) => line.trim());
  const last = lines.filter(Boolean).slice(-3).join(' / ').slice(-400);
  return last === '' ? '.' : `, and its log ends: ${last}`;
}
