// For a trainer that keeps its place in each mix but gives every mix an order of its own, a dataset
// that comes back in another mix is drawn with no regard to what was taken of it.
import { tokensAt } from '../../model/batch.ts';
import { warn } from '../scope.ts';
import type { DrawnDataset, UnfinishedStage } from '../unfinished.ts';

/** Another sequence length cuts the same mix into other samples. */
const orderOf = ({ dataKey, cutBy }: UnfinishedStage): string => `${cutBy} ${dataKey}`;

/** The tokens of a dataset that the lineage took in each other order; NaN where no batch is known. */
function takenElsewhere(unfinished: UnfinishedStage, { key }: DrawnDataset): number[] {
  const taken = new Map<string, number>();
  for (let child = unfinished; child.parent; child = child.parent) {
    const { parent } = child;
    const share = parent.datasets.find((each) => each.key === key)?.share;
    if (!share || orderOf(parent) === orderOf(unfinished)) continue;
    const { startStep, training } = parent.stage;
    const tokens = training.batch
      ? tokensAt(training.batch, child.stage.source?.step ?? 0) -
        tokensAt(training.batch, startStep)
      : NaN;
    taken.set(orderOf(parent), (taken.get(orderOf(parent)) ?? 0) + share * tokens);
  }
  return [...taken.values()];
}

/** Only the stage that begins a mix is warned. Fewer repeats than the share `notable` are not. */
export function warnOfRemix(unfinished: UnfinishedStage, notable: number): void {
  const { scope, trainer, parent, datasets, run } = unfinished;
  if (!run || !trainer.sampling.ordersEachMix || !parent || orderOf(parent) === orderOf(unfinished))
    return;
  const again = datasets
    .map((dataset) => ({ ...dataset, taken: takenElsewhere(unfinished, dataset) }))
    .filter(({ taken }) => taken.length > 0);
  const repeated = again.reduce((sum, { share, size, taken }) => {
    const unseen = taken.reduce((left, each) => left * Math.max(0, 1 - each / (size ?? NaN)), 1);
    return sum + share * (1 - unseen);
  }, 0);
  if (repeated < notable) return;

  const isRecut = parent.cutBy !== unfinished.cutBy;
  const names = again.map(({ name }) => name).join(', ');
  const why = `${isRecut ? 'Another sequence length' : 'A new mix'} has an order of its own, which draws from the part of ${names} that earlier stages took.`;
  const message = Number.isNaN(repeated)
    ? `Samples may repeat. ${why} With a \`batch\` and each dataset's \`tokens\`, the plan says how many.`
    : `About ${Math.round(100 * repeated)}% of its samples are repeats. ${why}`;
  warn(scope, 'repeated_samples', isRecut ? 'batch' : 'data', message);
}
