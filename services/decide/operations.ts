// Takes in what the cluster's worker has done for a stage.
import type { FileOperationOutcome } from '../model/facts.ts';
import { type Draft, emit, halt, setOutcome, stageNamed } from './draft.ts';
import { finishRollback, isGoingBack, pinName } from './rollback.ts';
import { takeRunSettings } from './run-settings.ts';
import type { StageSnapshot } from './snapshot.ts';

export function takeOperationResult(draft: Draft, stage: StageSnapshot): void {
  const { status, spec } = stage;
  const { operation, operationResult: result, memory } = status;
  if (!result) return;
  status.operationResult = null;
  if (operation?.serial !== result.serial) return;
  status.operation = null;

  if (result.kind === 'failed') {
    if (operation.kind === 'prepare' && isOutdated(draft, stage, operation.pin)) return;
    if (operation.kind !== 'release') return block(stage, result);
    memory.release = 'failed';
    emit(draft, 'stage.release_failed', stage, result.message);
  } else if (result.kind === 'prepared' && operation.kind === 'prepare') {
    memory.prepared = operation.key;
    delete memory.release;
    if (!result.pinned || !spec.source) return;
    status.pinnedBytes = result.pinned.bytes;
    status.pinnedOwnBytes = result.pinned.ownBytes;
    if (memory.pinned === operation.pin) return;
    memory.pinned = operation.pin;
    const { stage: parent, step } = spec.source;
    emit(draft, 'checkpoint.pinned', stage, `Pinned step ${step} of ${parent}.`, { parent, step });
  } else if (result.kind === 'rolled-back' && operation.kind === 'rollback') {
    finishRollback(draft, stage, operation.step, result);
  } else if (result.kind === 'released') {
    memory.release = 'done';
    delete memory.prepared;
    delete memory.pinned;
    const bytes = status.pinnedBytes;
    status.pinnedBytes = null;
    status.pinnedOwnBytes = null;
    emit(draft, 'stage.source_released', stage, 'Released its pinned source.', { bytes });
  } else if (result.kind === 'suggested') {
    setOutcome(draft, stage, { suggestedRate: result.rate });
  } else if (result.kind === 'settings-read') {
    takeRunSettings(draft, stage, result.recorded);
  }
}

/** The parent was rolled back under the pin, which is made again once the step is saved again. */
function isOutdated(draft: Draft, stage: StageSnapshot, pin: string): boolean {
  const { source } = stage.spec;
  if (!source || stage.status.startedAt !== null) return false;
  return pin !== pinName(draft, stage) || isGoingBack(stageNamed(draft, source.stage), source.step);
}

function block(stage: StageSnapshot, failure: FileOperationOutcome & { kind: 'failed' }): void {
  const { memory } = stage.status;
  // The cause that a guard gave no longer says what a person must do.
  if (memory.rollback && memory.halt?.state !== 'cancelled') delete memory.halt;
  if (!failure.doubtful) return halt(stage, { state: 'blocked', reason: failure.message });
  const reason = `${failure.message} Retry the stage to use it all the same.`;
  halt(stage, { state: 'blocked', reason, by: 'doubt' });
}
