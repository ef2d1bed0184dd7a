// A stage's trainer, and what it writes.
import { type CheckpointLayout, stepFolder } from '../../model/checkpoint-layout.ts';
import type { LogFormat } from '../../model/log-format.ts';
import type { Source } from '../../model/stage.ts';
import { type TrainerName, trainers } from '../../trainers/index.ts';
import type { Trainer } from '../../trainers/trainer.ts';
import { noteMistake, type Scope } from '../scope.ts';
import { statedCount } from './batching.ts';

export function trainerOf({ layer }: Scope): { name: TrainerName; trainer: Trainer } {
  const name = layer.settings.trainer ?? 'megatron-deepspeed';
  return { name, trainer: trainers[name] };
}

export function formatsOf(scope: Scope): { layout: CheckpointLayout; log: LogFormat } {
  const { name, trainer } = trainerOf(scope);
  const format = scope.layer.settings.script ?? {};
  if (scope.own.script && name !== 'script') {
    noteMistake(
      scope,
      'script',
      `\`script\` describes \`trainer: script\`, but the trainer is ${name}.`,
    );
  }
  if (format.tracker && format.marker) {
    noteMistake(scope, 'script.marker', 'Give `tracker` or `marker`, not both.');
  }
  const external = scope.group.kind === 'external' ? trainer.externalLayout : undefined;
  return { layout: external ?? trainer.layout(format), log: trainer.log(format) };
}

export function saveEveryOf(scope: Scope): number | null {
  const { trainer } = trainerOf(scope);
  return scope.layer.settings.saveEvery ?? statedCount(scope, trainer, 'saveEvery') ?? null;
}

/** A trainer that finds no checkpoint of its own kind starts from random weights. */
export function checkSource(scope: Scope, layout: CheckpointLayout, source: Source): void {
  const { name } = trainerOf(scope);
  const [found, wanted] = [source.layout, layout].map((each) => stepFolder(each, source.step));
  if (name === 'script' || found === wanted) return;
  noteMistake(scope, 'trainer', `${name} loads ${wanted}, but ${source.stage} holds ${found}.`);
}
