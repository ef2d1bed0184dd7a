// Hugging Face's Trainer. python/anneal/huggingface.py makes it follow the ANNEAL_* variables.
import type { CheckpointLayout } from '../model/checkpoint-layout.ts';
import { flags, noGrowingBatch, noInfiniteSchedule } from './megatron.ts';
import { variables } from './script.ts';
import {
  withoutUnset,
  type Invocation,
  type PlannedRun,
  type FieldMistake,
  type Trainer,
} from './trainer.ts';

const STATE_FILE = 'trainer_state.json';

const LAYOUT: CheckpointLayout = {
  prefix: 'checkpoint-',
  digits: 0,
  suffix: '',
  trackers: [{ file: 'latest.txt', holds: 'step' }],
  marker: null,
  copies: [],
  // The weights have too many names: whole, sharded, an adapter's, FSDP's and DeepSpeed's.
  contents: [STATE_FILE],
};

/** HfArgumentParser takes a name with hyphens too. */
const readOptions: Trainer['readOptions'] = (args) =>
  flags.readOptions(args).map(([name, value]) => [name.replace(/(?<=\w)-/g, '_'), value]);

/** The plan's value for each argument that it overrules, or `true` where it has no use for any. */
function overruled(run: PlannedRun): Record<string, string | number | true> {
  const { batch, rate, sizes } = run;
  return withoutUnset<string | number | true>({
    '--output_dir': run.saveDir,
    '--max_steps': run.endStep,
    '--num_train_epochs': true,
    '--resume_from_checkpoint': true,
    '--save_steps': run.saveEvery,
    '--save_total_limit': true,
    '--per_device_train_batch_size': batch && sizes.micro,
    '--gradient_accumulation_steps': batch && ((sizes.micro && run.accumulation) ?? true),
    '--learning_rate': rate?.peak,
    '--lr_scheduler_type': rate && true,
    '--warmup_steps': rate?.warmup,
    '--warmup_ratio': rate && true,
  });
}

/** These only warn, since a script's own parser may insist on the argument. */
function reviewArguments(run: PlannedRun): FieldMistake[] {
  const planned = overruled(run);
  const names = readOptions(run.own.args).flatMap(([name, value]) => {
    const wanted = planned[name];
    const agrees = wanted !== true && (wanted === value || wanted === Number(value));
    return wanted === undefined || agrees ? [] : [name];
  });
  if (names.length === 0) return [];
  const message = `The plan overrules ${[...new Set(names)].join(', ')}.`;
  return [{ field: 'args', code: 'overruled', message }];
}

function reviewRepeats({ own }: PlannedRun): FieldMistake[] {
  if (!Number(own.env.ANNEAL_ALLOW_REPEATS)) return [];
  const message =
    "Where its checkpoint's sample order cannot be taken up, it goes on in another, and samples repeat.";
  return [{ field: 'env.ANNEAL_ALLOW_REPEATS', code: 'repeated_samples', message }];
}

function invoke(run: PlannedRun): Invocation {
  // Without `batch.micro`, the script's own micro batch stands.
  const { ANNEAL_MICRO_BATCH, ANNEAL_GRAD_ACC_STEPS, ...rest } = variables(run);
  const micro = run.sizes.micro === undefined ? {} : { ANNEAL_MICRO_BATCH, ANNEAL_GRAD_ACC_STEPS };
  return {
    env: withoutUnset({ ...rest, ...micro, ANNEAL_SOURCE_STEP: run.origin?.step }),
    options: {},
    implied: {},
    barredEnv: {},
    barredOptions: [],
  };
}

export const huggingface: Trainer = {
  layout: () => LAYOUT,
  // Left to itself the Trainer keeps no tracker. Its state is the last file that it saves.
  externalLayout: { ...LAYOUT, trackers: [], marker: STATE_FILE },
  log: () => ({ kind: 'huggingface' }),
  sampling: { order: 'fixed', ordersEachMix: true },
  listColumns: 3,
  defaultSaveEvery: null,
  counts: 'steps',
  rangeTestFile: null,
  readOptions,
  writeOption: flags.writeOption,
  names: { micro: '--per_device_train_batch_size', saveEvery: '--save_steps' },
  python: [
    'python/anneal/huggingface.py',
    'python/anneal/huggingface_arguments.py',
    'python/anneal/huggingface_callback.py',
    'python/anneal/huggingface_external.py',
    'python/anneal/huggingface_order.py',
    'python/anneal/huggingface_samples.py',
  ],
  review: (run) => [
    ...noGrowingBatch(run, "Hugging Face's Trainer keeps one batch"),
    ...noInfiniteSchedule(run, 'huggingface'),
    ...reviewArguments(run),
    ...reviewRepeats(run),
  ],
  invoke,
};
