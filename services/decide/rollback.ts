// A rollback ends the writer, has the later checkpoints moved aside, and tells the branches.
import {
  branchesOf,
  stageNamed,
  type Draft,
  emit,
  killJobs,
  liveJobs,
  requestOperation,
  setOutcome,
} from './draft.ts';
import { setStep } from './progress.ts';
import type { Rollback, StageSnapshot } from './snapshot.ts';

export function distrustFrom({ status: { memory } }: StageSnapshot, step: number): void {
  memory.untrustedFrom = Math.min(memory.untrustedFrom ?? Infinity, step);
  delete memory.untrustedTo;
}

export function isGoingBack({ status }: StageSnapshot, from: number): boolean {
  return (status.memory.rollback?.step ?? Infinity) < from;
}

/** Names the very checkpoint that a stage wants: a step that is saved again after a rollback is another. */
export function pinName(draft: Draft, { spec: { source } }: StageSnapshot): string {
  if (!source) return '';
  const { wentBackTo = [] } = stageNamed(draft, source.stage).status.memory;
  return `${source.stage} ${source.step} ${wentBackTo.findLastIndex((step) => step < source.step) + 1}`;
}

export function beginRollback(stage: StageSnapshot, rollback: Rollback): void {
  const { memory } = stage.status;
  if (!memory.rollback || rollback.step < memory.rollback.step) memory.rollback = rollback;
  distrustFrom(stage, rollback.step + 1);
  killJobs(stage, `the stage goes back to step ${rollback.step}`);
}

export function continueRollback(draft: Draft, stage: StageSnapshot): void {
  const { memory, operation, savedStep } = stage.status;
  const { startStep, checkpoints } = stage.spec;
  if (!memory.rollback || operation || liveJobs(stage).length > 0) return;
  // A halt that is not a guard's means that the rollback itself failed, or was called off.
  if (memory.halt && memory.halt.by !== 'guard') return;
  const { step } = memory.rollback;
  // Months of training are not begun again merely because the trainer cleaned up its checkpoints.
  const saveEvery = checkpoints?.saveEvery ?? 1;
  const firstSave = (Math.floor(startStep / saveEvery) + 1) * saveEvery;
  requestOperation(draft, stage, {
    kind: 'rollback',
    step,
    orStart: savedStep === null || step < firstSave,
  });
}

export function finishRollback(
  draft: Draft,
  stage: StageSnapshot,
  asked: number,
  done: { step: number | null; folder: string },
): void {
  const { status, spec } = stage;
  const { memory } = status;
  const step = done.step ?? spec.startStep;
  const abandoned = (status.savedStep ?? step) > step;
  status.savedStep = done.step;
  status.timeline += 1;
  memory.wentBackTo = [...(memory.wentBackTo ?? []), step];
  delete memory.suspectSince;
  status.loss = null;
  status.validationLoss = null;
  setStep(stage, step);
  draft.rolledBackTo.set(spec.name, step);
  forgetDoubts(draft, stage, step);

  const { rollback } = memory;
  // An earlier step was asked for meanwhile, so another round follows.
  if (!rollback || rollback.step < asked) return;
  delete memory.rollback;
  if ((memory.untrustedFrom ?? Infinity) > step) delete memory.untrustedFrom;
  // A person chose to go on from a checkpoint in doubt, and vouches for what follows it.
  else if (rollback.cause === 'person') memory.untrustedTo = step;
  if (done.step === null) delete memory.recovery;

  const details = { step, cause: rollback.cause, movedTo: abandoned ? done.folder : null };
  if (rollback.cause === 'fallback') {
    const fallback = (draft.status.outcomes[spec.name]?.fallback ?? 0) + 1;
    if (!setOutcome(draft, stage, { fallback })) return;
    delete memory.failures;
    delete memory.divergences;
    const message = `Starting again from step ${step} with fallback ${fallback}.`;
    emit(draft, 'stage.fell_back', stage, message, { ...details, fallback });
  } else if (abandoned || rollback.cause !== 'plan') {
    emit(draft, 'stage.rolled_back', stage, `Rolled back to step ${step}.`, details);
  }
}

/** A branch that has not started pins afresh, once the parent has saved its step again. */
function forgetDoubts(draft: Draft, parent: StageSnapshot, step: number): void {
  for (const { spec, status } of branchesOf(draft, parent)) {
    if (status.startedAt !== null || (spec.source?.step ?? 0) <= step) continue;
    delete status.memory.trustSource;
    if (status.memory.halt?.by === 'doubt') delete status.memory.halt;
  }
}

/** Whether it started before its parent's rollback, or in the instant after it. */
export function flagIfAbandoned(draft: Draft, branch: StageSnapshot): void {
  const { source } = branch.spec;
  const { startedAt, sourceAbandoned, memory } = branch.status;
  if (!source || startedAt === null || sourceAbandoned) return;
  // A pin that was released has left no name to compare.
  const abandoned =
    memory.pinned === undefined
      ? (draft.rolledBackTo.get(source.stage) ?? Infinity) < source.step
      : memory.pinned !== pinName(draft, branch);
  if (!abandoned) return;
  branch.status.sourceAbandoned = true;
  const message = `It started from step ${source.step} of ${source.stage}, which a rollback has abandoned.`;
  emit(draft, 'stage.source_abandoned', branch, message, {
    parent: source.stage,
    step: source.step,
  });
}
