import type { Command } from '../model/commands.ts';
import type { NewEvent } from '../model/events.ts';
import { warnOfBudget } from './budget.ts';
import { cancelStages, applyCommand } from './commands.ts';
import { dropUntriedJobs, openDraft } from './draft.ts';
import { guardLossAndPlan } from './guards.ts';
import { endJobs, followJobs } from './jobs.ts';
import { launchJobs } from './launch.ts';
import { takeOperationResult } from './operations.ts';
import { noteProgress } from './progress.ts';
import { judgeStages } from './readiness.ts';
import { judgeRecovery } from './recovery.ts';
import { releaseSource } from './release.ts';
import { continueRollback, flagIfAbandoned } from './rollback.ts';
import { guardSilence } from './silence.ts';
import type { Snapshot } from './snapshot.ts';
import { reportCampaign, reportStages } from './status.ts';

export interface Decision {
  /**
   * The intents are in it: a job with no token is to be submitted, a job's `stop` and a stage's
   * `operation` are for the cluster's worker, and a job that is missing was never tried and is dropped.
   */
  next: Snapshot;
  events: NewEvent[];
  /** When to decide again even if no fact changes. */
  wakeAt: number | null;
  /** The outcomes changed: plan again with them, then decide again. */
  replan: boolean;
}

/** Pure. Unless it asks to be woken, deciding again with no new fact has nothing new to say. */
export function decide(snapshot: Snapshot, now: number, command?: Command): Decision {
  const draft = openDraft(snapshot, now);
  if (command) applyCommand(draft, command);
  if (draft.status.wish === 'cancel') cancelStages(draft);

  for (const stage of draft.stages) {
    followJobs(draft, stage);
    noteProgress(stage);
    // Before jobs are ended, so that a run which went wrong and then finished is still caught.
    guardLossAndPlan(draft, stage);
    judgeRecovery(draft, stage);
    endJobs(draft, stage);
    guardSilence(draft, stage);
    dropUntriedJobs(stage);
    takeOperationResult(draft, stage);
    continueRollback(draft, stage);
    flagIfAbandoned(draft, stage);
  }

  const verdicts = judgeStages(draft);
  launchJobs(draft, verdicts);
  reportStages(draft, verdicts);
  for (const stage of draft.stages) releaseSource(draft, stage);
  warnOfBudget(draft);
  reportCampaign(draft);

  const { status, stages, events, wakeAt, replan } = draft;
  return { next: { ...snapshot, status, stages }, events, wakeAt, replan };
}
