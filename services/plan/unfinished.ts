// A stage's pool depends on the stages that follow it, so it stays unfinished until all are planned.
import { posix } from 'node:path';
import type { BatchSchedule, Threshold } from '../model/batch.ts';
import { parseTokens } from '../model/quantities.ts';
import type { PlannedRun, Trainer } from '../trainers/trainer.ts';
import type { LineageStage } from './lineage.ts';
import { absolute, campaignWorkdir } from './paths.ts';
import type { Scope } from './scope.ts';
import { statedValue } from './stages/batching.ts';
import type { UserPart } from './stages/launch.ts';
import { trainerOf } from './stages/trainer.ts';

export interface DrawnDataset {
  /** What a message calls it. */
  name: string;
  /** Its list, or else what the user's own variables and flags say. */
  key: string;
  share: number;
  size: number | null;
}

/** A stage that writes checkpoints, before it has its sample order and its launch. */
export interface UnfinishedStage {
  scope: Scope;
  trainer: Trainer;
  stage: LineageStage['stage'];
  /** Null for an external run. */
  run: (PlannedRun & { own: UserPart }) | null;
  /** The stage that wrote its source. */
  parent: UnfinishedStage | null;
  weightsOnly: boolean;
  thresholds: Threshold[];
  /** The step that the definition gives, and a batch schedule that reaches it. */
  horizon: { step: number; batch: BatchSchedule | null } | null;
  datasets: DrawnDataset[];
  /** Equal for stages on the same data; with the same seed; and with both. */
  dataKey: string;
  seedKey: string;
  orderKey: string;
  /** The last stage of its lineage to change the sequence length. */
  cutBy: string;
}

function datasetsOf(
  scope: Scope,
  trainer: Trainer,
  mix: LineageStage['dataHistory']['mix'],
): DrawnDataset[] {
  const { definition } = scope.planning;
  const { datasets = {} } = definition;
  const pathOf = (list: string): string => absolute(list, campaignWorkdir(definition)) ?? list;
  const named = (name: string, share: number): DrawnDataset => {
    const { list = '', tokens } = datasets[name] ?? {};
    return {
      name,
      key: pathOf(list),
      share,
      size: tokens === undefined ? null : parseTokens(tokens),
    };
  };
  if (mix) return [...mix].map(([name, share]) => named(name, share));

  const stated = trainer.sampling.dataNames
    ?.map((name) => statedValue(scope, trainer, name))
    .find((value) => typeof value === 'string');
  const key = stated === undefined ? '' : pathOf(stated);
  const name = stated && Object.keys(datasets).find((each) => named(each, 1).key === key);
  return [name ? named(name, 1) : { name: stated ?? 'its data', key, share: 1, size: null }];
}

/** Someone else may have reached the same list through another mount or checkout. */
function asParentHad(datasets: DrawnDataset[], parent: UnfinishedStage | null): DrawnDataset[] {
  if (!parent?.stage.training.runSettings) return datasets;
  const parents = (key: string): string | undefined =>
    parent.datasets.find((each) => posix.basename(each.key) === posix.basename(key))?.key;
  return datasets.length === 1
    ? datasets.map((each) => ({ ...each, key: parents(each.key) ?? each.key }))
    : datasets;
}

export function addUnfinished(
  scope: Scope,
  mix: LineageStage['dataHistory']['mix'],
  known: Pick<
    UnfinishedStage,
    'stage' | 'run' | 'parent' | 'weightsOnly' | 'thresholds' | 'horizon'
  >,
): UnfinishedStage {
  const { name, trainer } = trainerOf(scope);
  const datasets = asParentHad(datasetsOf(scope, trainer, mix), known.parent);
  const dataKey = JSON.stringify(datasets.map(({ key, share }) => [key, share]));
  const seeds = Object.entries(trainer.sampling.seeds ?? {}).map(([each, usual]) =>
    String(statedValue(scope, trainer, each) ?? usual),
  );
  const before = known.parent?.stage.training.batch;
  const isRecut = before && before.seqLength !== known.stage.training.batch?.seqLength;
  // Another sequence length cuts the data into other samples.
  const cut = isRecut ? known.stage.name : (known.parent?.cutBy ?? '');
  const seedKey = JSON.stringify([name, seeds, cut]);
  const keys = { dataKey, seedKey, orderKey: seedKey + dataKey, cutBy: cut };
  const unfinished = Object.assign(known, { scope, trainer, datasets }, keys);
  scope.planning.unfinishedStages.push(unfinished);
  return unfinished;
}
