// What people ask for: pause, resume, cancel, retry, rollback and release.
import { type Command, CommandRefused } from '../model/commands.ts';
import { ENDED_STAGE, OPEN_CAMPAIGN } from '../model/states.ts';
import { branchesOf, type Draft, killJobs, liveJobs, stageNamed, stopJob } from './draft.ts';
import { stillNeedsSource } from './release.ts';
import { beginRollback } from './rollback.ts';
import type { StageSnapshot } from './snapshot.ts';

export function applyCommand(draft: Draft, command: Command): void {
  switch (command.kind) {
    case 'pause':
    case 'resume':
      return setPaused(draft, command.kind === 'pause');
    case 'cancel':
      if (draft.status.state !== 'cancelled') refuseIfEnded(draft);
      draft.status.wish = 'cancel';
      return;
    case 'cancel-stage':
      return cancelStage(stageNamed(draft, command.stage));
    case 'retry-stage':
      return retry(draft, stageNamed(draft, command.stage));
    case 'rollback-stage':
      return rollBack(draft, stageNamed(draft, command.stage), command.step);
    case 'release-stage':
      return release(draft, stageNamed(draft, command.stage));
  }
}

export function cancelStages(draft: Draft): void {
  for (const stage of draft.stages) {
    const { state, memory } = stage.status;
    if (state === 'succeeded' || state === 'failed' || memory.halt?.state === 'cancelled') continue;
    cancel(stage, 'campaign');
  }
}

function refuseIfEnded(draft: Draft): void {
  if (OPEN_CAMPAIGN.includes(draft.status.state)) return;
  throw new CommandRefused(
    `Campaign ${draft.name} has ended (${draft.status.state}). Retry a stage to open it again.`,
  );
}

function setPaused(draft: Draft, paused: boolean): void {
  refuseIfEnded(draft);
  if (draft.status.wish === 'cancel') {
    throw new CommandRefused(`Campaign ${draft.name} is being cancelled.`);
  }
  draft.status.wish = paused ? 'pause' : 'run';
}

function cancelStage(stage: StageSnapshot): void {
  const { state } = stage.status;
  if (state === 'cancelled') return;
  if (ENDED_STAGE.includes(state)) {
    throw new CommandRefused(`Stage ${stage.spec.name} has already ended (${state}).`);
  }
  cancel(stage, 'stage');
}

function cancel(stage: StageSnapshot, what: 'campaign' | 'stage'): void {
  const { memory } = stage.status;
  // A guard's veto stays, or a stage that went wrong would succeed by being cancelled.
  const by = memory.halt?.by === 'guard' ? 'guard' : what;
  memory.halt = { state: 'cancelled', reason: `The ${what} was cancelled.`, by };
  killJobs(stage, `the ${what} was cancelled`);
}

function retry(draft: Draft, stage: StageSnapshot): void {
  const { state, reason, memory } = stage.status;
  const { name } = stage.spec;
  if (state === 'skipped') {
    throw new CommandRefused(
      `Stage ${name} runs by itself once what it needs is retried. ${reason}`,
    );
  }
  const inRetryDelay = state === 'waiting' && memory.notBefore !== undefined;
  if (!['failed', 'blocked', 'cancelled'].includes(state) && !inRetryDelay) {
    throw new CommandRefused(
      `Stage ${name} is not failed, blocked or cancelled, so there is nothing to retry (${state}).`,
    );
  }
  if (memory.halt?.by === 'doubt') memory.trustSource = true;
  if (memory.halt?.by === 'guard' && memory.halt.state === 'failed' && memory.recovery) {
    // The loss missed its level with no fallback left, and a person has chosen to go on.
    memory.recovery = { ...memory.recovery, passed: true };
  }
  for (const job of liveJobs(stage).filter(({ status }) => status.state === 'held')) {
    stopJob(job, {
      kind: 'kill',
      reason: 'cancelled',
      why: 'it was held and the stage was retried',
    });
  }
  reopen(draft, stage);
}

function rollBack(draft: Draft, stage: StageSnapshot, step: number): void {
  const { name, launch, checkpoints, startStep } = stage.spec;
  if (!launch || !checkpoints) {
    throw new CommandRefused(`Stage ${name} has no checkpoints that Anneal may move.`);
  }
  const newest = stage.status.savedStep ?? startStep;
  if (step < startStep || step > newest) {
    throw new CommandRefused(`Stage ${name} can go back to a step from ${startStep} to ${newest}.`);
  }
  const { memory, operation } = stage.status;
  // One that has failed gives way, even to a later step.
  if (memory.halt && operation?.kind !== 'rollback') delete memory.rollback;
  reopen(draft, stage);
  beginRollback(stage, { step, cause: 'person' });
}

function release(draft: Draft, stage: StageSnapshot): void {
  const { name } = stage.spec;
  if (!ENDED_STAGE.includes(stage.status.state)) {
    throw new CommandRefused(`Stage ${name} has not ended, and may still load its source.`);
  }
  if (stage.status.pinnedBytes === null) throw new CommandRefused(`Stage ${name} holds no pin.`);
  const waiting = stillNeedsSource(draft, stage);
  if (waiting) throw new CommandRefused(`Stage ${waiting} has yet to pin from ${name}'s source.`);
  stage.status.memory.release = 'wanted';
}

/** Gives the stage a fresh start, and with it the branches that fell with the whole campaign. */
function reopen(draft: Draft, stage: StageSnapshot): void {
  if (stage.status.operation?.kind === 'release') {
    throw new CommandRefused(
      `The source of ${stage.spec.name} is being released. Ask again once it is.`,
    );
  }
  if (draft.status.wish === 'cancel') draft.status.wish = 'run';
  const { memory } = stage.status;
  delete memory.halt;
  delete memory.failures;
  delete memory.notBefore;
  delete memory.divergences;
  if (memory.release === 'wanted') delete memory.release;

  const lineage = [...branchesOf(draft, stage)];
  for (const branch of lineage) {
    if (branch.status.memory.halt?.by === 'campaign') delete branch.status.memory.halt;
    lineage.push(...branchesOf(draft, branch));
  }
}
