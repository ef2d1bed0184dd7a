// Which stages a new plan must leave in the sample order that they have.
import type { BegunStages } from '../model/stage.ts';
import type { JobSnapshot, StageSnapshot } from './snapshot.ts';

/** A job that the scheduler has may start at any moment, or have started unseen. */
const jobsOnCluster = ({ jobs }: StageSnapshot): JobSnapshot[] =>
  jobs.filter(({ facts, status }) => facts.tried && status.state !== 'ended');

export const hasJobOnCluster = (stage: StageSnapshot): boolean => jobsOnCluster(stage).length > 0;

/** A stage that saved nothing and has no job left, such as one that failed at once, has not. */
export function hasBegun(stage: StageSnapshot): boolean {
  return stage.spec.launch !== null && (stage.status.savedStep !== null || hasJobOnCluster(stage));
}

/** A job keeps the pool that it was submitted with, and may take it as far as its own last step. */
function reachOf({ spec, status }: StageSnapshot, jobs: JobSnapshot[]): number {
  return Math.max(status.savedStep ?? spec.startStep, ...jobs.map(({ endStep }) => endStep ?? 0));
}

function earlierReach(stage: StageSnapshot): number {
  const earlier = jobsOnCluster(stage).filter(({ launchHash }) => launchHash !== stage.launchHash);
  return reachOf(stage, earlier);
}

export function begunStages(stages: StageSnapshot[]): BegunStages {
  return new Map(
    stages.filter(hasBegun).map((stage) => {
      const { spec } = stage;
      const reach = reachOf(stage, jobsOnCluster(stage));
      return [spec.name, { spec, reach, earlierReach: earlierReach(stage) }];
    }),
  );
}

/**
 * Version 1 gave each stage a pool of its own, which those that have not begun must give up. And an
 * earlier pool ends sooner than planned if its last job did, or if the stage was rolled back.
 */
export function hasStaleOrder(stage: StageSnapshot): boolean {
  const { training } = stage.spec;
  const until = training?.order?.earlier.at(-1)?.until;
  return until === undefined
    ? training?.order === undefined && !!training
    : until > earlierReach(stage);
}
