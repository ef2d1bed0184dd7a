// No branch of an external run starts until the run's own record of its settings has been read.
import { hasBegun } from './begun.ts';
import { type Draft, emit, requestOperation, setOutcome, stageNamed } from './draft.ts';
import type { StageSnapshot } from './snapshot.ts';
import { type Verdict, waiting } from './verdicts.ts';

/** Null once they are in the plan. The run has saved by now, so it has written its record too. */
export function awaitRunSettings(draft: Draft, { spec }: StageSnapshot): Verdict | null {
  const use = spec.training?.runSettings;
  if (!use || use.taken !== null) return null;
  const run = stageNamed(draft, use.stage);
  if (run.status.memory.halt) return waiting(`Waiting for ${use.stage} to be retried.`);
  if (!run.status.operation && !draft.replan) {
    const isOfRun = (stage: StageSnapshot): boolean =>
      stage.spec.training?.runSettings?.stage === use.stage && hasBegun(stage);
    // A branch that version 1 began must end with the settings that it began with.
    if (draft.stages.some(isOfRun)) setOutcome(draft, run, { recorded: {} });
    else requestOperation(draft, run, { kind: 'read-settings' });
  }
  return waiting(`Reading the settings of ${use.stage}.`);
}

export function takeRunSettings(
  draft: Draft,
  run: StageSnapshot,
  recorded: Record<string, string>,
): void {
  if (!setOutcome(draft, run, { recorded })) return;
  const file = run.spec.training?.runSettings?.file;
  const { length } = Object.keys(recorded);
  const message =
    length > 0
      ? `Read ${length} of its settings from ${file}.`
      : `${file} is missing or unreadable, or holds none of its settings.`;
  emit(draft, 'stage.settings_read', run, message, { settings: recorded });
}
