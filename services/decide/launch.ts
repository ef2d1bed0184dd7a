// Keeps the right number of jobs in the queue for each stage.
import { committedNodeHours, maxNodeHours } from './budget.ts';
import { type Draft, dropUntriedJobs, liveJobs, stopJob, wakeAt } from './draft.ts';
import { hasClaimed } from './jobs.ts';
import { type JobSnapshot, newJobStatus, type StageSnapshot } from './snapshot.ts';
import type { Verdicts } from './verdicts.ts';

export function launchJobs(draft: Draft, verdicts: Verdicts): void {
  const wanting: StageSnapshot[] = [];
  for (const stage of draft.stages) {
    const mayRun = verdicts.get(stage.spec.name) === 'go';
    withdrawUnwanted(draft, stage, mayRun);
    if (mayRun && wantsJob(draft, stage)) wanting.push(stage);
  }

  // When the budget is short, no successor is queued at the cost of another stage's only job.
  const queued = (stage: StageSnapshot): number => Math.min(liveJobs(stage).length, 1);
  wanting.sort((a, b) => queued(a) - queued(b) || b.spec.policy.priority - a.spec.policy.priority);
  let { total, reserved } = committedNodeHours(draft);
  for (const stage of wanting) {
    const job = newJob(stage);
    const cost = maxNodeHours(job);
    const budget = draft.budgetNodeHours ?? Infinity;
    if (total + cost <= budget + 1e-9) {
      stage.jobs.push(job);
      total += cost;
      reserved += cost;
    } else if (!job.ahead) {
      const left = Math.max(0, budget - total);
      const reason = `Its next job could use ${figure(cost)} node-hours, and ${figure(left)} of the budget's ${figure(budget)} are free.`;
      const mayFreeUp = total - reserved + cost <= budget;
      verdicts.set(stage.spec.name, { state: mayFreeUp ? 'waiting' : 'blocked', reason });
    }
  }
}

const figure = (nodeHours: number): number => Number(nodeHours.toPrecision(4));

function successorsAllowed({ spec }: StageSnapshot): number {
  return spec.checkpoints ? spec.policy.queueAhead : 0;
}

function withdrawUnwanted(draft: Draft, stage: StageSnapshot, mayRun: boolean): void {
  let place = 0;
  for (const job of liveJobs(stage)) {
    // A job that was found on the cluster has earned its place, whatever is known of its inputs.
    const unlooked = job.facts.adopted && !job.facts.scheduler;
    const why = hasClaimed(job) || unlooked ? null : whyUnwanted(draft, stage, job, mayRun, place);
    if (why !== null) stopJob(job, { kind: 'withdraw', reason: 'withdrawn', why });
    if (!job.status.stop) place += 1;
  }
  // What was waiting for such a job to end has been judged already, so it is judged again.
  if (dropUntriedJobs(stage)) wakeAt(draft, draft.now);
}

function whyUnwanted(
  draft: Draft,
  stage: StageSnapshot,
  job: JobSnapshot,
  mayRun: boolean,
  place: number,
): string | null {
  if (!mayRun) return 'the stage has no use for it now';
  if (job.launchHash !== stage.launchHash) return 'the stage was changed';
  if (place > successorsAllowed(stage)) return 'enough jobs are queued ahead of it';
  // A pause keeps the first job's place in the queue, which may have taken days to earn.
  const isNew = job.schedulerId === null || place > 0;
  return draft.status.wish === 'pause' && isNew ? 'the campaign was paused' : null;
}

function wantsJob(draft: Draft, stage: StageSnapshot): boolean {
  const { memory } = stage.status;
  if (draft.status.wish !== 'run' || draft.replan) return false;
  if (memory.notBefore !== undefined) {
    if (memory.notBefore > draft.now) {
      wakeAt(draft, memory.notBefore);
      return false;
    }
    delete memory.notBefore;
  }
  const live = liveJobs(stage);
  if (live.length === 0) return true;
  // A successor depends on every job before it, so each must have an id and be sure to stay.
  const steady = live.every(
    (job) => job.schedulerId !== null && !job.status.stop && !job.facts.exit,
  );
  return steady && !memory.successorDropped && live.length <= successorsAllowed(stage);
}

function newJob(stage: StageSnapshot): JobSnapshot {
  const resources = stage.spec.launch?.resources;
  if (!resources) throw new Error(`Stage ${stage.spec.name} has nothing to launch.`);
  return {
    token: null,
    launchHash: stage.launchHash,
    nodes: resources.nodes,
    walltimeSeconds: resources.walltimeSeconds,
    endStep: stage.spec.endStep,
    ahead: liveJobs(stage).length > 0,
    schedulerId: null,
    comment: null,
    facts: {},
    log: null,
    status: newJobStatus(),
  };
}
