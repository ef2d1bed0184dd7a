// A pin may be the last copy of its checkpoint, so it goes only when someone has said so.
import { ENDED_STAGE } from '../model/states.ts';
import { branchesOf, type Draft, requestOperation } from './draft.ts';
import type { StageSnapshot } from './snapshot.ts';

/** The name of a stage that has yet to pin out of this one's `source/`, as a task's child does. */
export function stillNeedsSource(draft: Draft, stage: StageSnapshot): string | undefined {
  if (stage.spec.checkpoints) return undefined;
  return branchesOf(draft, stage).find(
    ({ status }) => status.pinnedBytes === null && !ENDED_STAGE.includes(status.state),
  )?.spec.name;
}

export function releaseSource(draft: Draft, stage: StageSnapshot): void {
  const { state, operation, pinnedBytes, memory } = stage.status;
  if (operation || pinnedBytes === null || !ENDED_STAGE.includes(state)) return;
  const optedIn = stage.spec.policy.releaseSource && state === 'succeeded' && !memory.release;
  if ((optedIn || memory.release === 'wanted') && !stillNeedsSource(draft, stage)) {
    requestOperation(draft, stage, { kind: 'release' });
  }
}
