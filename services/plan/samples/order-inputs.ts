// The user's own settings that reorder the samples where the plan cannot count the repeats.
import type { Launch, PlannedStage } from '../../model/stage.ts';
import type { Trainer } from '../../trainers/trainer.ts';
import { warn } from '../scope.ts';
import type { UnfinishedStage } from '../unfinished.ts';
import { continuesOrder } from './pools.ts';

function valueIn({ env, args }: Launch, trainer: Trainer, name: string): string | true | undefined {
  return env[name] ?? trainer.readOptions(args).findLast(([each]) => each === name)?.[1];
}

function changed(
  trainer: Trainer,
  defaults: Record<string, string>,
  a: Launch,
  b: Launch,
): string[] {
  return Object.entries(defaults).flatMap(([name, usual]) => {
    const [was, is] = [a, b].map((launch) => String(valueIn(launch, trainer, name) ?? usual));
    return was === is ? [] : [name];
  });
}

/** With no planned batch, the trainer makes one of these settings and of the GPUs that it finds. */
function changesOfBatch({ stage, trainer }: UnfinishedStage, before: Launch): string[] {
  const { launch, training } = stage;
  const { batchNames: [global, ...others] = [] } = trainer.sampling;
  if (!launch || training.batch || global === undefined) return [];
  const isSaid = [before, launch].some((each) => valueIn(each, trainer, global) !== undefined);
  const names = isSaid ? [global] : others;
  const settings = changed(
    trainer,
    Object.fromEntries(names.map((name) => [name, ''])),
    before,
    launch,
  );
  return isSaid || before.resources.nodes === launch.resources.nodes
    ? settings
    : [...settings, 'the number of nodes'];
}

/** `begun` is the stage as it was stored, if it has begun. */
export function warnOfReordering(
  unfinished: UnfinishedStage,
  begun: PlannedStage | undefined,
): void {
  const { scope, trainer, stage, parent } = unfinished;
  const tell = (changes: string[], from: string): void => {
    if (changes.length === 0) return;
    const message = `It changes ${changes.join(' and ')} from what ${from}, which gives another sample order, so samples may repeat.`;
    warn(scope, 'repeated_samples', '', message);
  };
  if (begun?.launch && stage.launch) {
    const seeds = changed(trainer, trainer.sampling.seeds ?? {}, begun.launch, stage.launch);
    tell([...seeds, ...changesOfBatch(unfinished, begun.launch)], 'it began with');
  }
  if (parent?.stage.launch && continuesOrder(unfinished))
    tell(changesOfBatch(unfinished, parent.stage.launch), `${parent.stage.name} has`);
}
