// The working copy that the steps of `decide` change, and the few moves that they all share.
import type { EventType, NewEvent } from '../model/events.ts';
import type { FileOperationRequest, StopRequest } from '../model/facts.ts';
import type { Outcome } from '../model/stage.ts';
import type { Halt, JobSnapshot, Snapshot, StageSnapshot } from './snapshot.ts';

export interface Draft extends Snapshot {
  now: number;
  events: NewEvent[];
  wakeAt: number | null;
  /** An outcome changed, so stages may be out of date and nothing new may start from them. */
  replan: boolean;
  /** The step of each rollback that this decision has finished, by the stage's name. */
  rolledBackTo: Map<string, number>;
  byName: Map<string, StageSnapshot>;
  /** By the name of the stage that holds their source. */
  branches: Map<string, StageSnapshot[]>;
}

export function openDraft(snapshot: Snapshot, now: number): Draft {
  // Nested values are replaced, never changed in place, so copies this deep keep the input whole.
  const stages = snapshot.stages.map((stage) => ({
    ...stage,
    status: { ...stage.status, memory: { ...stage.status.memory } },
    jobs: stage.jobs.map((job) => ({
      ...job,
      status: { ...job.status, memory: { ...job.status.memory } },
    })),
  }));
  const branches = new Map<string, StageSnapshot[]>();
  for (const stage of stages) {
    const parent = stage.spec.source?.stage;
    if (parent === undefined) continue;
    if (!branches.get(parent)?.push(stage)) branches.set(parent, [stage]);
  }
  return {
    ...snapshot,
    status: { ...snapshot.status },
    stages,
    now,
    events: [],
    wakeAt: null,
    replan: false,
    rolledBackTo: new Map(),
    byName: new Map(stages.map((stage) => [stage.spec.name, stage])),
    branches,
  };
}

export function stageNamed(draft: Draft, name: string): StageSnapshot {
  const stage = draft.byName.get(name);
  if (!stage) throw new Error(`The plan of ${draft.name} has no stage ${name}.`);
  return stage;
}

export function branchesOf(draft: Draft, stage: StageSnapshot): StageSnapshot[] {
  return draft.branches.get(stage.spec.name) ?? [];
}

export function liveJobs(stage: StageSnapshot): JobSnapshot[] {
  return stage.jobs.filter((job) => job.status.state !== 'ended');
}

export function emit(
  draft: Draft,
  type: EventType,
  stage: StageSnapshot | null,
  message: string,
  details: Record<string, unknown> = {},
): void {
  const subject = { campaign: draft.name, ...(stage && { stage: stage.spec.name }) };
  draft.events.push({
    type,
    data: { ...subject, cluster: draft.cluster.name, message, ...details },
  });
}

export function wakeAt(draft: Draft, time: number): void {
  draft.wakeAt = Math.min(draft.wakeAt ?? Infinity, Math.ceil(time));
}

/**
 * Whether the cluster was read after `time`; if not, asks to be woken when it may have been.
 * Silence counts only while Anneal was listening.
 */
export function watchedPast(draft: Draft, time: number): boolean {
  const { watchedAt, watchIntervalMs, state } = draft.cluster;
  if (watchedAt !== null && watchedAt >= time) return true;
  const again = state === 'connected' ? Math.max(watchIntervalMs, 1000) : 60_000;
  wakeAt(draft, time > draft.now ? time : draft.now + again);
  return false;
}

/** The first cause stands, so that what follows from it does not hide it. */
export function halt(stage: StageSnapshot, cause: Halt): void {
  stage.status.memory.halt ??= cause;
}

export function stopJob(job: JobSnapshot, request: StopRequest): void {
  const { status } = job;
  if (status.state === 'ended' || status.stop?.kind === 'kill') return;
  if (request.kind === 'withdraw' && (status.stop !== null || status.startedAt !== null)) return;
  status.stop = request;
}

export function killJobs(stage: StageSnapshot, why: string): void {
  for (const job of stage.jobs) stopJob(job, { kind: 'kill', reason: 'cancelled', why });
}

/** A stopped job that was never tried has left no trace on the cluster, so there is nothing to confirm. */
export function dropUntriedJobs(stage: StageSnapshot): boolean {
  const before = stage.jobs.length;
  stage.jobs = stage.jobs.filter((job) => job.facts.tried || !job.status.stop);
  return stage.jobs.length < before;
}

export function requestOperation(
  draft: Draft,
  stage: StageSnapshot,
  work: FileOperationRequest,
): void {
  const { status } = stage;
  const serial = Math.max(draft.now, (status.memory.operationSerial ?? 0) + 1);
  status.memory.operationSerial = serial;
  status.operation = { ...work, serial };
  status.operationResult = null;
}

export function setOutcome(draft: Draft, stage: StageSnapshot, outcome: Outcome): boolean {
  if (draft.planError !== null) {
    const reason = `The campaign cannot be planned on from here: ${draft.planError}`;
    halt(stage, { state: 'blocked', reason, by: 'guard' });
    return false;
  }
  const { outcomes } = draft.status;
  const { name } = stage.spec;
  draft.status.outcomes = { ...outcomes, [name]: { ...outcomes[name], ...outcome } };
  draft.replan = true;
  return true;
}
