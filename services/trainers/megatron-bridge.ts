// NVIDIA-NeMo/Megatron-Bridge, through Hydra overrides of a recipe.
import { reviewBounds, reviewSampler } from './megatron-core.ts';
import {
  barredSteps,
  coreFields,
  exitMinutes,
  ITER_LAYOUT,
  leastPool,
  noGrowingBatch,
  noInfiniteSchedule,
  renameOptions,
  reviewCoreEnd,
  reviewExit,
  SCHEDULE_FIELDS,
} from './megatron.ts';
import { withoutUnset } from './trainer.ts';
import type { Invocation, Options, FieldMistake, PlannedRun, Trainer } from './trainer.ts';

/** No override names a list file, so the job's shell puts the list itself into one argument. */
const DATA_ARGUMENT = ` "dataset.data_path='$(tr '\\n' ' ' <"$ANNEAL_DATA_LIST")'"`;

/** The flags of Bridge's run_recipe.py that stand for an override which the plan may give. */
const FLAGS_OF_FIELD = {
  'train.train_iters': ['-ms', '--max_steps'],
  'train.global_batch_size': ['-gb', '--global_batch_size'],
  'train.micro_batch_size': ['-mb', '--micro_batch_size'],
  'dataset.seq_length': ['-sl', '--seq_length'],
  'model.tensor_model_parallel_size': ['-tp', '--tensor_model_parallel_size'],
  'model.pipeline_model_parallel_size': ['-pp', '--pipeline_model_parallel_size'],
  'model.context_parallel_size': ['-cp', '--context_parallel_size'],
  'optimizer.lr': ['--lr'],
  'optimizer.min_lr': ['--min_lr'],
  'scheduler.lr_warmup_iters': ['--warmup_iters'],
  'checkpoint.load': ['--load_dir'],
  'checkpoint.save': ['--save_dir'],
  'checkpoint.save_interval': ['--save_interval'],
};
const FIELD_OF_FLAG = new Map(
  Object.entries(FLAGS_OF_FIELD).flatMap(([field, names]) => names.map((name) => [name, field])),
);

/** In Hydra's grammar, backslashes are doubled only before a quote, and `${` interpolates. */
function hydraValue(value: Options[string]): string {
  const text = String(value);
  if (/^[\w./+-]+$/.test(text)) return text;
  const literal = text.replace(/(\\*)\$\{/g, (_, slashes: string) => `${slashes}${slashes}\\\${`);
  return `'${literal.replace(/(\\*)('|$)/g, (_, slashes: string, end: string) => slashes + slashes + (end && "\\'"))}'`;
}

function invoke(run: PlannedRun): Invocation {
  const { batch, rate, sizes } = run;
  const { length, schedule } = coreFields(run);
  // One argument holds at most 128 KiB, so a command that names the list is left to pass it on.
  const passesList = run.dataList !== null && !run.own.command.includes('ANNEAL_DATA_LIST');
  // A recipe has values of its own, and Bridge refuses a mix of steps and samples, so each field
  // that the plan does not use is cleared.
  const train = { train_iters: 'null', train_samples: 'null', ...length };
  const scheduler = rate && {
    ...SCHEDULE_FIELDS,
    ...schedule,
    override_opt_param_scheduler: 'true',
    use_checkpoint_opt_param_scheduler: 'false',
  };
  return {
    env: {},
    options: withoutUnset({
      'checkpoint.load': run.loadDir,
      'checkpoint.save': run.saveDir,
      'checkpoint.save_interval': run.saveEvery,
      'checkpoint.finetune': String(run.weightsOnly),
      ...renameOptions(train, (field) => `train.${field}`),
      'train.global_batch_size': batch?.segments[0].global,
      'train.micro_batch_size': sizes.micro,
      'train.exit_duration_in_mins': exitMinutes(run),
      'model.seq_length': batch?.seqLength,
      'model.tensor_model_parallel_size': sizes.tensor,
      'model.pipeline_model_parallel_size': sizes.pipeline,
      'model.context_parallel_size': sizes.sequence,
      'dataset.seq_length': batch?.seqLength,
      // A recipe's own blend would win over data_path.
      'dataset.blend': passesList && 'null',
      'optimizer.lr': rate?.peak,
      'optimizer.min_lr': rate?.min,
      ...renameOptions(scheduler ?? {}, (field) => `scheduler.${field}`),
    }),
    // Without the optimizer, the scheduler's place is lost too.
    implied: rate ? { 'checkpoint.load_optim': 'true' } : {},
    barredEnv: {},
    barredOptions: [
      ...barredSteps(run, ['checkpoint.ckpt_step'], ['train.exit_interval']),
      batch && { names: ['train.rampup_batch_size'], overrules: 'the planned `batch`' },
      passesList && { names: ['dataset.data_path'], overrules: 'the planned `data`' },
      rate && { names: ['scheduler.max_steps'], overrules: 'the planned `lr`' },
    ],
    commandSuffix: passesList ? DATA_ARGUMENT : '',
  };
}

/** run_recipe.py applies its flags before the overrides, so the plan wins and nothing says so. */
function reviewFlags(run: PlannedRun): FieldMistake[] {
  return run.own.args.flatMap((arg, index, args) => {
    const [flag = '', value = args[index + 1] ?? ''] = arg.split(/=(.*)/s);
    const field = FIELD_OF_FLAG.get(flag);
    const planned = field && invoke(run).options[field];
    if (planned === undefined || planned === value || planned === Number(value)) return [];
    const message = `${flag} has no effect: the planned ${field}=${planned} overrules it. Remove it.`;
    return { field: `args[${index}]`, code: 'overruled', message };
  });
}

export const megatronBridge: Trainer = {
  layout: () => ({
    ...ITER_LAYOUT,
    copies: [{ from: 'train_state.pt', to: 'latest_train_state.pt' }],
  }),
  log: () => ({ kind: 'megatron' }),
  sampling: {
    order: 'epochs',
    leastPool,
    dataNames: ['dataset.data_path', 'dataset.blend'],
    seeds: { 'dataset.random_seed': '1234', 'dataset.split': '' },
  },
  listColumns: 2,
  defaultSaveEvery: null,
  counts: 'samples',
  rangeTestFile: null,
  readOptions: (args) =>
    args.flatMap((arg): [string, string][] => {
      const [, name, value = ''] = /^(?:\+{1,2}|~)?(\w+\.[\w.]+)(?:=(.*))?$/s.exec(arg) ?? [];
      return name === undefined ? [] : [[name, value]];
    }),
  writeOption: (name, value) => `${name}=${hydraValue(value)}`,
  names: {
    micro: 'train.micro_batch_size',
    tensor: 'model.tensor_model_parallel_size',
    pipeline: 'model.pipeline_model_parallel_size',
    sequence: 'model.context_parallel_size',
    saveEvery: 'checkpoint.save_interval',
    exitAfter: 'train.exit_duration_in_mins',
  },
  review: (run) => [
    ...noGrowingBatch(run, 'megatron-bridge has no batch schedule and its ramp is ignored'),
    ...noInfiniteSchedule(run, 'megatron-bridge'),
    ...reviewBounds(run),
    ...reviewSampler(run, megatronBridge.readOptions(run.own.args), 'dataset.dataloader_type'),
    ...reviewFlags(run),
    ...reviewCoreEnd(run, megatronBridge.readOptions(run.own.args), [
      'validation.eval_interval',
      'train.eval_interval',
    ]),
    ...reviewExit(run),
  ],
  invoke,
};
