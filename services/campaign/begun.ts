// Which stages a new plan must leave in the sample order that they have.
import type { StageSnapshot } from './decide/snapshot.ts';
import type { BegunStages } from './stage.ts';

/** A job that the scheduler has may start at any moment, or have started unseen. */
export const hasJobOnCluster = ({ jobs }: StageSnapshot): boolean =>
  jobs.some(({ facts, status }) => facts.tried && status.state !== 'ended');

/** A stage that saved nothing and has no job left, such as one that failed at once, has not. */
export function hasBegun(stage: StageSnapshot): boolean {
  return stage.spec.launch !== null && (stage.status.savedStep !== null || hasJobOnCluster(stage));
}

export function stepReached(stage: StageSnapshot): number {
  const { spec, status } = stage;
  const trained = hasJobOnCluster(stage) ? status.step : null;
  return Math.max(status.savedStep ?? 0, trained ?? 0, spec.startStep);
}

export function begunStages(stages: StageSnapshot[]): BegunStages {
  return new Map(
    stages
      .filter(hasBegun)
      .map((stage) => [stage.spec.name, { spec: stage.spec, step: stepReached(stage) }]),
  );
}
