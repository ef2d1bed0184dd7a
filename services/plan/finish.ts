// Once every stage and every alternative is planned, the drafts get their sample orders and launches.
import type { Run } from '../trainers/trainer.ts';
import type { BegunStages, PlannedStage } from '../model/stage.ts';
import type { TrainingDraft } from './unfinished.ts';
import { countText, trainingLaunch } from './stages/launch.ts';
import { warnOfReordering } from './samples/order-inputs.ts';
import { reportOrders } from './samples/order-report.ts';
import { assignPools } from './samples/pools.ts';
import { warnOfUnknownSettings } from './stages/run-settings.ts';

/** A stage that began with a pool of its own length is launched as it was then. */
function orderOf({ stage, trainer }: TrainingDraft): Run['order'] {
  const { pool, dataStartStep = 0 } = stage.training.order ?? {};
  if (!pool || (!pool.shared && trainer.sampling.order !== 'epochs')) return null;
  return { horizon: pool.horizon, samples: pool.samples, phaseStep: pool.phaseStep, dataStartStep };
}

/** `stages` are those of the plan. The other drafts are launched only to find their mistakes. */
export function finishDrafts(
  drafts: TrainingDraft[],
  stages: PlannedStage[],
  begun: BegunStages,
): void {
  const inPlan = new Set(stages);
  assignPools(drafts, begun);
  for (const draft of drafts) {
    const { scope, trainer, stage, run } = draft;
    if (!run) continue;
    run.order = orderOf(draft);
    const launch = trainingLaunch(scope, trainer, run, stage.id);
    if (!inPlan.has(stage)) continue;
    stage.launch = launch;
    countText(scope, launch);
    warnOfUnknownSettings(draft);
    warnOfReordering(draft, begun.get(stage.name)?.spec);
  }
  reportOrders(drafts.filter(({ stage }) => inPlan.has(stage)));
}
