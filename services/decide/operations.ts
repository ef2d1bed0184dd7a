// Takes in what the cluster's holder has done for a stage.
import type { ChoreOutcome } from '../model/facts.ts';
import { type Draft, emit, hold, setOutcome, stageNamed } from './draft.ts';
import { finishRollback, isGoingBack, pinName } from './rollback.ts';
import { takeRunSettings } from './run-settings.ts';
import type { StageSnapshot } from './snapshot.ts';

export function takeChoreResult(draft: Draft, stage: StageSnapshot): void {
  const { status, spec } = stage;
  const { chore, choreResult: result, memory } = status;
  if (!result) return;
  status.choreResult = null;
  if (chore?.serial !== result.serial) return;
  status.chore = null;

  if (result.kind === 'failed') {
    if (chore.kind === 'prepare' && isOutdated(draft, stage, chore.pin)) return;
    if (chore.kind !== 'release') return block(stage, result);
    memory.release = 'failed';
    emit(draft, 'stage.release_failed', stage, result.message);
  } else if (result.kind === 'prepared' && chore.kind === 'prepare') {
    memory.prepared = chore.key;
    delete memory.release;
    if (!result.pinned || !spec.source) return;
    status.pinnedBytes = result.pinned.bytes;
    status.pinnedOwnBytes = result.pinned.ownBytes;
    if (memory.pinned === chore.pin) return;
    memory.pinned = chore.pin;
    const { stage: parent, step } = spec.source;
    emit(draft, 'checkpoint.pinned', stage, `Pinned step ${step} of ${parent}.`, { parent, step });
  } else if (result.kind === 'rolled-back' && chore.kind === 'rollback') {
    finishRollback(draft, stage, chore.step, result);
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

function block(stage: StageSnapshot, failure: ChoreOutcome & { kind: 'failed' }): void {
  const { memory } = stage.status;
  // The cause that a guard gave no longer says what a person must do.
  if (memory.rollback && memory.hold?.state !== 'cancelled') delete memory.hold;
  if (!failure.doubtful) return hold(stage, { state: 'blocked', reason: failure.message });
  const reason = `${failure.message} Retry the stage to use it all the same.`;
  hold(stage, { state: 'blocked', reason, by: 'doubt' });
}
