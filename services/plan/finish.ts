// Once every stage and every alternative is planned, the stages get their sample orders and launches.
import type { BegunStages, PlannedStage } from '../model/stage.ts';
import type { PlannedRun } from '../trainers/trainer.ts';
import { warnOfReordering } from './samples/order-inputs.ts';
import { reportOrders } from './samples/order-report.ts';
import { assignPools } from './samples/pools.ts';
import { checkLaunchSize, trainingLaunch } from './stages/launch.ts';
import { warnOfUnknownSettings } from './stages/run-settings.ts';
import type { UnfinishedStage } from './unfinished.ts';

/** A stage that began with a pool of its own length is launched as it was then. */
function orderOf({ stage, trainer }: UnfinishedStage): PlannedRun['order'] {
  const { pool, dataStartStep = 0 } = stage.training.order ?? {};
  if (!pool || (!pool.shared && trainer.sampling.order !== 'epochs')) return null;
  return { horizon: pool.horizon, samples: pool.samples, phaseStep: pool.phaseStep, dataStartStep };
}

/** `stages` are those of the plan. The others are launched only to find their mistakes. */
export function finishStages(
  unfinishedStages: UnfinishedStage[],
  stages: PlannedStage[],
  begun: BegunStages,
): void {
  const inPlan = new Set(stages);
  assignPools(unfinishedStages, begun);
  for (const unfinished of unfinishedStages) {
    const { scope, trainer, stage, run } = unfinished;
    if (!run) continue;
    run.order = orderOf(unfinished);
    const launch = trainingLaunch(scope, trainer, run, stage.id);
    if (!inPlan.has(stage)) continue;
    stage.launch = launch;
    checkLaunchSize(scope, launch);
    warnOfUnknownSettings(unfinished);
    warnOfReordering(unfinished, begun.get(stage.name)?.spec);
  }
  reportOrders(unfinishedStages.filter(({ stage }) => inPlan.has(stage)));
}
