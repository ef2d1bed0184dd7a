// Everything that a stage needs before its first job: other stages, a sound checkpoint, a pin.
import { listsAndShares, type Source } from '../model/stage.ts';
import { ENDED_STAGE, UNSUCCESSFUL_STAGE, type StageState } from '../model/states.ts';
import { chooseBest } from './best.ts';
import { type Draft, halt, liveJobs, requestOperation, stageNamed } from './draft.ts';
import { awaitsRecovery } from './recovery.ts';
import { isGoingBack, pinName } from './rollback.ts';
import { awaitRunSettings } from './run-settings.ts';
import type { StageSnapshot } from './snapshot.ts';
import { stateOf, type Status, type Verdict, type Verdicts, waiting } from './verdicts.ts';

const PAST_TENSE: Partial<Record<StageState, string>> = {
  failed: 'failed',
  cancelled: 'was cancelled',
  skipped: 'cannot run',
};

/** Null when the stage has all that it needs. */
export function awaitInputs(
  draft: Draft,
  stage: StageSnapshot,
  verdicts: Verdicts,
): Verdict | null {
  const { source, bestOf } = stage.spec;
  const { startedAt, memory } = stage.status;
  if (startedAt !== null) return prepare(draft, stage, memory.pinned ?? pinName(draft, stage));
  if (bestOf) return chooseBest(draft, stage, bestOf, verdicts);
  const earlier = awaitStages(stage.spec.after, verdicts);
  if (earlier?.state === 'skipped') return earlier;
  // The pin comes before every other wait, since the parent's clean-up does not wait.
  return (
    (source && awaitCheckpoint(draft, stage, source, verdicts)) ??
    prepare(draft, stage, pinName(draft, stage)) ??
    awaitRunSettings(draft, stage) ??
    (source && awaitSoundness(draft, stage, source, verdicts)) ??
    earlier
  );
}

function awaitStages(names: string[], verdicts: Verdicts): Status | null {
  const lost = names.find((name) => UNSUCCESSFUL_STAGE.includes(stateOf(verdicts, name)));
  if (lost !== undefined) {
    const reason = `It needs ${lost}, which ${PAST_TENSE[stateOf(verdicts, lost)]}.`;
    return { state: 'skipped', reason };
  }
  const open = names.find((name) => stateOf(verdicts, name) !== 'succeeded');
  return open === undefined ? null : waiting(`Waiting for ${open} to finish.`);
}

function awaitCheckpoint(
  draft: Draft,
  stage: StageSnapshot,
  source: Source,
  verdicts: Verdicts,
): Verdict | null {
  const parent = stageNamed(draft, source.stage);
  const { savedStep } = parent.status;
  const state = stateOf(verdicts, source.stage);
  const goingBack = isGoingBack(parent, source.step);
  const saved = (savedStep ?? -1) >= source.step && !goingBack;
  // A final checkpoint that was pinned stays good when its stage is then made longer.
  const pinned = stage.status.memory.pinned === pinName(draft, stage);
  // A job from before the stage was made longer still takes this step for its last, and saves it twice.
  const rewriting = liveJobs(parent).some(
    (job) =>
      job.endStep === source.step &&
      job.status.fromStep !== null &&
      job.status.fromStep < source.step,
  );
  const turnedDown = state === 'failed' && awaitsRecovery(parent);
  if (saved && !turnedDown && (source.final ? pinned : !rewriting)) return null;
  if (!parent.spec.checkpoints || saved) return awaitStages([source.stage], verdicts);

  const wanted = `step ${source.step} of ${source.stage}`;
  if (UNSUCCESSFUL_STAGE.includes(state)) {
    return { state: 'skipped', reason: `It needs ${wanted}, which ${PAST_TENSE[state]}.` };
  }
  const progress = savedStep === null ? 'which has saved nothing yet' : `now at ${savedStep}`;
  return waiting(`Waiting for ${wanted}, ${goingBack ? 'which is being rolled back' : progress}.`);
}

/** No branch starts from a checkpoint saved after a divergence began, or while one may have. */
function awaitSoundness(
  draft: Draft,
  stage: StageSnapshot,
  source: Source,
  verdicts: Verdicts,
): Verdict | null {
  const parent = stageNamed(draft, source.stage);
  if (stage.status.memory.trustSource) return null;
  const { untrustedFrom = Infinity, untrustedTo = Infinity } = parent.status.memory;
  if (untrustedFrom <= source.step && source.step <= untrustedTo) {
    const reason = `Step ${source.step} of ${source.stage} was saved after that run went wrong at step ${untrustedFrom}. Roll it back, or retry this stage to use the checkpoint all the same.`;
    halt(stage, { state: 'blocked', reason, by: 'doubt' });
    return { state: 'blocked', reason };
  }
  if (awaitsRecovery(parent))
    return waiting(`Waiting to see whether the loss of ${source.stage} recovers.`);
  if (parent.spec.policy.guards.divergence === 'off') return null;
  // A job that began after the checkpoint has nothing to say against it.
  const earlier = liveJobs(parent).filter(({ status }) => (status.fromStep ?? 0) < source.step);
  const logs = [parent.log, ...earlier.map((job) => job.log)].filter((log) => log !== null);
  if (logs.some(({ behind, digest }) => behind && (digest.last?.step ?? -1) < source.step)) {
    return waiting(`Reading the log of ${source.stage} up to step ${source.step}.`);
  }
  const undecided = (parent.status.memory.suspectSince ?? Infinity) <= source.step;
  return undecided && !ENDED_STAGE.includes(stateOf(verdicts, source.stage))
    ? waiting(`Waiting to see whether a rise in the loss of ${source.stage} passes.`)
    : null;
}

function prepare(draft: Draft, stage: StageSnapshot, pin: string): Verdict | null {
  const { source, data } = stage.spec;
  const { memory, operation } = stage.status;
  if (!source && !data) return null;
  const key = JSON.stringify([pin, listsAndShares(data), data?.columns]);
  if (!operation && memory.prepared === key) return null;
  // A job that is being withdrawn may yet start, and must not find its source half replaced.
  const quiet = stage.jobs.every((job) => job.status.state === 'ended');
  if (!operation && !draft.replan && quiet) {
    requestOperation(draft, stage, {
      kind: 'prepare',
      key,
      pin,
      force: memory.trustSource === true,
    });
  }
  if (!quiet && stage.status.startedAt !== null) return waiting('Its next job gets new inputs.');
  return waiting(
    source ? `Pinning step ${source.step} of ${source.stage}.` : 'Writing its data list.',
  );
}
