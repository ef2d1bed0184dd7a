// What Megatron-LM and Megatron-Bridge get wrong alike, since both are built on Megatron Core.
import { formatRate } from '../model/format.ts';
import type { FieldMistake, PlannedRun } from './trainer.ts';

/** The optimizer's saved groups hold the peak and the minimum, and are now looked up by them. */
export function reviewBounds({ rate, source }: PlannedRun): FieldMistake[] {
  const old = source?.rate;
  if (!rate || !old || (old.peak === rate.peak && old.min === rate.min)) return [];
  const message =
    `Its peak or minimum is not the checkpoint's (${formatRate(old.peak)} and ${formatRate(old.min)}). ` +
    'Megatron Core 0.19 then fails to load the optimizer, and some earlier versions keep the old ' +
    'rates, which the `plan` guard catches. Give the parent the same `lr.peak` and `lr.min`, or use `weightsOnly`.';
  return [{ field: 'lr', code: 'old_bounds', message }];
}

/** `option` is the one in which a user may choose the sampler. */
export function reviewSampler(
  { source }: PlannedRun,
  options: [string, unknown][],
  option: string,
): FieldMistake[] {
  if (!source || options.findLast(([name]) => name === option)?.[1] !== 'cyclic') return [];
  const message = `With ${option}=cyclic, the order depends on each stage's length, so it may repeat most of its samples. The plan's figures hold for \`single\`.`;
  return [{ field: 'args', code: 'repeated_samples', message }];
}
