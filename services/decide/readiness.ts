// Says of each stage whether it has ended, must wait, or may run.
import { ENDED_STAGE } from '../model/states.ts';
import { branchesOf, type Draft, liveJobs, requestOperation, watchedPast } from './draft.ts';
import { awaitInputs } from './inputs.ts';
import type { StageSnapshot } from './snapshot.ts';
import { stateOf, type Status, type Verdict, type Verdicts } from './verdicts.ts';

export function judgeStages(draft: Draft): Verdicts {
  const verdicts: Verdicts = new Map();
  for (const stage of draft.stages) verdicts.set(stage.spec.name, judge(draft, stage, verdicts));

  // A run with no known end is watched for as long as the campaign has anything else to do.
  const open = draft.stages.filter(
    ({ spec }) => !ENDED_STAGE.includes(stateOf(verdicts, spec.name)),
  );
  if (open.every(({ spec }) => spec.endStep === null)) {
    const reason = 'No stage needs any more of its checkpoints.';
    for (const { spec } of open.filter((stage) => branchesOf(draft, stage).length > 0))
      verdicts.set(spec.name, { state: 'succeeded', reason });
  }
  return verdicts;
}

function judge(draft: Draft, stage: StageSnapshot, verdicts: Verdicts): Verdict {
  const { memory, operation, state } = stage.status;
  const { halt, rollback } = memory;
  const live = liveJobs(stage);
  // Until the scheduler confirms that its jobs are gone, a stage has not ended.
  const winding = (reason: string): Verdict => ({
    state: live.some((job) => job.status.startedAt !== null) ? 'running' : 'queued',
    reason,
  });

  if (rollback && (!halt || halt.by === 'guard' || operation?.kind === 'rollback')) {
    const reason = `Going back to step ${rollback.step} or the last checkpoint before it.`;
    return live.length > 0 ? winding(reason) : { state: 'waiting', reason };
  }
  if (!rollback && halt?.by !== 'guard' && hasItsResult(stage)) {
    if (live.length > 0) return winding('Its work is done, and its last job is ending.');
    const done = conclude(draft, stage);
    if (!halt || ENDED_STAGE.includes(done.state)) return done;
  }
  if (halt) {
    if (halt.state === 'blocked' && state === 'blocked') return halt;
    if (live.some(({ status }) => status.startedAt !== null && !status.stop)) {
      return winding(`No job will follow the one that is running. ${halt.reason}`);
    }
    const ending = halt.state === 'cancelled' ? 'Cancelling' : 'Stopping';
    return live.length > 0 ? winding(`${ending}: waiting for the scheduler to confirm it.`) : halt;
  }
  if (!stage.spec.launch) return watchExternal(stage);
  return awaitInputs(draft, stage, verdicts) ?? 'go';
}

function hasItsResult({ spec, status }: StageSnapshot): boolean {
  if (!spec.checkpoints) return status.memory.exited === true;
  return spec.endStep !== null && status.savedStep !== null && status.savedStep >= spec.endStep;
}

function conclude(draft: Draft, stage: StageSnapshot): Status {
  const { spec, status } = stage;
  if (spec.training?.rangeTestFile) {
    const rate = draft.status.outcomes[spec.name]?.suggestedRate;
    if (rate !== undefined) {
      return {
        state: 'succeeded',
        reason: `It suggests a learning rate of ${rate.toExponential(2)}.`,
      };
    }
    if (!status.operation && !status.memory.halt)
      requestOperation(draft, stage, { kind: 'range-test' });
    return { state: 'running', reason: 'Reading the result of the range test.' };
  }
  if (!spec.checkpoints) return { state: 'succeeded', reason: 'Its command exited with 0.' };

  // Megatron-DeepSpeed saves its last step twice, and an external run's job cannot be seen to end.
  const mayBeRewritten =
    !spec.launch && status.savedStep === spec.endStep && status.state !== 'succeeded';
  const settleMs = spec.policy.settleMs ?? 2 * draft.cluster.pollIntervalMs;
  if (mayBeRewritten && !watchedPast(draft, (status.savedAt ?? draft.now) + settleMs)) {
    return {
      state: 'running',
      reason: `Letting its last checkpoint, step ${spec.endStep}, settle.`,
    };
  }
  return { state: 'succeeded', reason: `Reached step ${spec.endStep}.` };
}

function watchExternal({ spec, status, watchError }: StageSnapshot): Verdict {
  if (watchError !== null) return { state: 'blocked', reason: watchError };
  if (status.savedStep === null) {
    return {
      state: 'waiting',
      reason: `Waiting for a first checkpoint in ${spec.checkpoints?.dir}.`,
    };
  }
  return {
    state: 'running',
    reason: `Watching; its newest checkpoint is step ${status.savedStep}.`,
  };
}
