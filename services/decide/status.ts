// Gives each stage and the campaign a state and a sentence, and an event when the state changes.
import type { EventType } from '../model/events.ts';
import {
  type CampaignState,
  ENDED_STAGE,
  OPEN_CAMPAIGN,
  STARTED_JOB,
  type StageState,
} from '../model/states.ts';
import { type Draft, emit, liveJobs } from './draft.ts';
import type { JobSnapshot, StageSnapshot } from './snapshot.ts';
import type { Status, Verdicts } from './verdicts.ts';

/** Called as soon as a start is known, since a short job can begin and end between two scans. */
export function noteStart(draft: Draft, stage: StageSnapshot, at: number): void {
  if (stage.status.startedAt !== null) return;
  stage.status.startedAt = at;
  stage.status.state = 'running';
  const { kind, startStep, endStep } = stage.spec;
  emit(draft, 'stage.started', stage, 'The stage has started.', { kind, startStep, endStep });
}

export function reportStages(draft: Draft, verdicts: Verdicts): void {
  for (const stage of draft.stages) {
    const verdict = verdicts.get(stage.spec.name) ?? 'go';
    const { status, spec } = stage;
    if (!spec.launch && status.savedStep !== null) noteStart(draft, stage, draft.now);
    const running = liveJobs(stage).some((job) => STARTED_JOB.includes(job.status.state));
    const next =
      verdict === 'go' || (running && verdict.state === 'waiting')
        ? describeJobs(draft, stage)
        : verdict;

    const ended = ENDED_STAGE.includes(next.state);
    if (next.state !== status.state) announce(draft, stage, next);
    status.state = next.state;
    status.reason = next.reason;
    status.endedAt = ended ? (status.endedAt ?? draft.now) : null;
    status.watched = spec.launch ? liveJobs(stage).some((job) => job.schedulerId !== null) : !ended;
    // A pin that can no longer be of use is not worth a copy of terabytes.
    if (ended && status.operation?.kind === 'prepare') status.operation = null;
  }
}

function announce(draft: Draft, stage: StageSnapshot, next: Status): void {
  const { step, loss, validationLoss, startedAt, memory } = stage.status;
  if (next.state === 'running' && startedAt === null) return noteStart(draft, stage, draft.now);
  const type: EventType = next.state === 'running' ? 'stage.resumed' : `stage.${next.state}`;
  emit(draft, type, stage, next.reason, {
    kind: stage.spec.kind,
    state: next.state,
    reason: next.reason,
    step,
    ...(next.state === 'succeeded' && { loss, validationLoss, dir: stage.spec.dir }),
    ...(next.state === memory.halt?.state && memory.halt.details),
  });
}

function describeJobs(draft: Draft, stage: StageSnapshot): Status {
  const live = liveJobs(stage);
  const job = live.find(({ status }) => STARTED_JOB.includes(status.state)) ?? live[0];
  if (job) return describeJob(draft, stage, job);
  const { notBefore, failures } = stage.status.memory;
  if (draft.status.wish === 'pause') return { state: 'waiting', reason: 'The campaign is paused.' };
  if (notBefore === undefined) return { state: 'waiting', reason: 'About to submit a job.' };
  const time = new Date(notBefore).toISOString();
  return {
    state: 'waiting',
    reason: `Retry ${failures} of ${stage.spec.policy.retries} follows at ${time}.`,
  };
}

function describeJob(draft: Draft, stage: StageSnapshot, job: JobSnapshot): Status {
  const name = `Job ${job.schedulerId}`;
  const words = job.comment ? `: ${job.comment.replace(/\.$/, '')}.` : '.';
  const { step, startedAt } = stage.status;
  switch (job.status.state) {
    case 'pending':
      if (job.comment) return { state: 'waiting', reason: `Waiting to submit${words}` };
      return { state: 'waiting', reason: `Submitting a job to ${draft.cluster.name}.` };
    case 'held':
      return { state: 'blocked', reason: `${name} is held by the scheduler${words}` };
    case 'suspended':
      return { state: 'running', reason: `${name} is suspended${words}` };
    case 'running': {
      if (startedAt === null) return { state: 'queued', reason: `${name} is starting.` };
      const where = step === null ? '' : `, at step ${step} of ${stage.spec.endStep}`;
      const unseen = stage.watchError === null ? '' : ` ${stage.watchError}`;
      return { state: 'running', reason: `${name} is running${where}.${unseen}` };
    }
    default:
      return { state: 'queued', reason: `${name} is in the queue${words}` };
  }
}

export function reportCampaign(draft: Draft): void {
  const { status } = draft;
  const next = describeCampaign(draft);
  if (next.state !== status.state) {
    const type: EventType = next.state === 'active' ? 'campaign.resumed' : `campaign.${next.state}`;
    emit(draft, type, null, next.reason, { state: next.state });
  }
  status.state = next.state;
  status.reason = next.reason;
  status.endedAt = OPEN_CAMPAIGN.includes(next.state) ? null : (status.endedAt ?? draft.now);
}

function describeCampaign({ stages, status: { wish } }: Draft): Status<CampaignState> {
  const inState = (state: StageState): StageSnapshot[] =>
    stages.filter((stage) => stage.status.state === state);
  const list = (some: StageSnapshot[]): string =>
    `${some[0]?.spec.name}${some.length > 1 ? ` and ${some.length - 1} more` : ''}`;
  const [failed, blocked] = [inState('failed'), inState('blocked')];
  const succeeded = inState('succeeded').length;
  const tally = `${succeeded} of ${stages.length} ${stages.length === 1 ? 'stage' : 'stages'} succeeded`;

  if (stages.every((stage) => ENDED_STAGE.includes(stage.status.state))) {
    if (succeeded === stages.length) return { state: 'succeeded', reason: `${tally}.` };
    return failed.length > 0 && wish !== 'cancel'
      ? { state: 'failed', reason: `${tally}; ${list(failed)} failed.` }
      : { state: 'cancelled', reason: `${tally} before the rest were cancelled.` };
  }
  if (wish === 'cancel') {
    return { state: 'active', reason: 'Cancelling: waiting for the scheduler to confirm it.' };
  }
  if (wish === 'pause')
    return { state: 'paused', reason: `Paused, so nothing new is submitted; ${tally}.` };
  const trouble = [
    failed.length > 0 ? `; ${list(failed)} failed` : '',
    blocked.length > 0 ? `; ${list(blocked)} blocked` : '',
  ];
  return { state: 'active', reason: `${tally} so far${trouble.join('')}.` };
}
