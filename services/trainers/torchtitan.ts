// pytorch/torchtitan 0.3.0. python/anneal/torchtitan.py puts the plan into the user's config.
import { posix } from 'node:path';
import type { Resources } from '../model/stage.ts';
import { barredSteps, flags, noGrowingBatch, noInfiniteSchedule } from './megatron.ts';
import { variables } from './script.ts';
import { withoutUnset } from './trainer.ts';
import type { Invocation, Options, FieldMistake, PlannedRun, Trainer } from './trainer.ts';

/** torchtitan takes the last of each, so these win over the user's, which the module then reads. */
const HOOK = { '--module': 'anneal.torchtitan', '--config': 'planned' };

const NAMES = {
  micro: '--training.local_batch_size',
  tensor: '--parallelism.tensor_parallel_degree',
  pipeline: '--parallelism.pipeline_parallel_degree',
  sequence: '--parallelism.context_parallel_degree',
  saveEvery: '--checkpoint.interval',
};
const KEEP = '--checkpoint.keep_latest_k';
const DATA_FLAGS = ['--dataloader.dataset_path', '--dataloader.dataset'];
const START_FLAGS = ['--checkpoint.load_step', '--checkpoint.create_seed_checkpoint'];
const SOURCE_FLAG = /^--checkpoint\.(no_)?initial_load_/;
const RATE_FLAG = /^--(lr_scheduler\.|optimizer\.(.*\.)?lr$)/;
const SOURCES_FLAG = /^--dataloader\.(dataset_path|sources\.\d+\.(dataset_path|weight))$/;

/** By default nothing is saved, and a last checkpoint has no optimizer to go on from. */
const SAVING = {
  'checkpoint.enable': true,
  'checkpoint.load_only': false,
  'checkpoint.last_save_model_only': false,
  'checkpoint.last_save_in_hf': false,
};
const AGAINST_SAVING = [
  '--checkpoint.no_enable',
  '--checkpoint.load_only',
  '--checkpoint.last_save_model_only',
  '--checkpoint.last_save_in_hf',
];

/** Within a name, torchtitan reads "-" and "_" alike. */
function flagsIn(args: string[]): [string, string | true][] {
  const words = args.map((arg) =>
    arg.replace(/(?<=^--)[\w.-]+/, (name) => name.replace(/-/g, '_')),
  );
  return words.flatMap((word, index): [string, string | true][] => {
    const [, name, value] = /^(--[\w.]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (name === undefined) return [];
    const next = words[index + 1];
    return [[name, value ?? (next === undefined || next.startsWith('--') ? true : next)]];
  });
}

function plannedFlags(run: PlannedRun): Options {
  const { batch, sizes } = run;
  const keepsSome = flagsIn(run.own.args).some(([name]) => name === KEEP);
  return withoutUnset({
    // A config that is shared with an external run would else send traces into that run's folder.
    '--dump_folder': `${posix.dirname(run.saveDir)}/outputs`,
    '--checkpoint.folder': run.saveDir,
    [NAMES.saveEvery]: run.saveEvery,
    // By default all but the last 10 are deleted, which may be before a branch has pinned one.
    [KEEP]: !keepsSome && 0,
    '--training.steps': run.endStep,
    '--training.seq_len': batch?.seqLength,
    '--training.global_batch_size': batch?.segments[0].global,
    [NAMES.micro]: sizes.micro,
    [NAMES.tensor]: sizes.tensor,
    [NAMES.pipeline]: sizes.pipeline,
    [NAMES.sequence]: sizes.sequence,
  });
}

function invoke(run: PlannedRun): Invocation {
  const { origin } = run;
  const implied = plannedFlags(run);
  const settings = Object.entries(implied).map(([flag, value]) => [flag.slice(2), value] as const);
  const written = flagsIn(run.own.args);
  const matching = (pattern: RegExp, among = written): string[] =>
    among.map(([name]) => name).filter((name) => pattern.test(name));
  // The initial checkpoint of a first stage is handed down with the rest of its `args`.
  const inherited = new Map(flagsIn(origin?.own.args ?? []));
  const added = written.filter(([name, value]) => inherited.get(name) !== value);
  return {
    env: withoutUnset({
      ...variables(run),
      ANNEAL_SOURCE_STEP: origin?.step,
      ANNEAL_TORCHTITAN: JSON.stringify({ ...Object.fromEntries(settings), ...SAVING }),
    }),
    options: HOOK,
    implied,
    barredEnv: {},
    barredOptions: [
      ...barredSteps(run, [...START_FLAGS, ...(origin ? matching(SOURCE_FLAG, added) : [])], []),
      { names: AGAINST_SAVING, overrules: 'the planned checkpoints, which must be whole' },
      run.dataList !== null && { names: matching(SOURCES_FLAG), overrules: 'the planned `data`' },
      run.rate && { names: matching(RATE_FLAG), overrules: 'the planned `lr`' },
    ],
  };
}

const valuesOf = (args: string[], names: string[]): string => {
  const values = new Map(flagsIn(args));
  return JSON.stringify(names.map((name) => values.get(name)));
};

/** A checkpoint holds a place only in the datasets that were being read, and knows them by path. */
function reviewData({
  origin,
  own,
  order,
  startStep,
  weightsOnly,
  dataList,
}: PlannedRun): FieldMistake[] {
  if (!origin) return [];
  const { external, hasData, returning } = origin;
  const differs = (names: string[]): boolean =>
    valuesOf(own.args, names) !== valuesOf(origin.own.args, names);
  const remark = (field: string, message: string): FieldMistake[] => [
    { field, code: 'data_restarts', message },
  ];
  const restart = 'begins at the first sample of';
  const isNewData = order?.dataStartStep === startStep;
  if (external && weightsOnly)
    return remark('weightsOnly', `With only an external run's weights, it ${restart} its data.`);
  if (external && dataList !== null && isNewData)
    return remark('data', `It ${restart} each dataset, even one that the external run has read.`);
  if (returning.length > 0) {
    const names = returning.join(' and ');
    return remark('data', `Its parent was not reading ${names}, so it ${restart} that again.`);
  }
  if (dataList !== null && !hasData && !external)
    return remark('data', `It ${restart} each path that its parent's config does not name.`);
  if (differs(DATA_FLAGS))
    return remark('args', `It names other data than its parent, and ${restart} that.`);
  if (dataList !== null || !differs(Object.keys(HOOK))) return [];
  const outcome = external
    ? 'give `--dataloader.dataset_path` too, or it is read from the place that the run had reached'
    : `it ${restart} that`;
  return remark('args', `It has another config. If that names other data, ${outcome}.`);
}

const gpusOf = ({ nodes, gpusPerNode }: Resources): number => nodes * (gpusPerNode ?? 1);

function reviewBatch({ batch, source, resources, own }: PlannedRun): FieldMistake[] {
  if (batch || !source?.resources || gpusOf(source.resources) === gpusOf(resources)) return [];
  if (flagsIn(own.args).some(([name]) => name === '--training.global_batch_size')) return [];
  const message =
    "It has another number of GPUs than its parent. Unless the config sets `global_batch_size`, that changes torchtitan's batch. Give a `batch`.";
  return [{ field: 'resources', code: 'unknown_batch', message }];
}

function reviewConfig({ own }: PlannedRun): FieldMistake[] {
  const text = [own.command, ...own.args].join(' ');
  if (!text.includes('-m torchtitan.train') || /--(job\.)?config/.test(text)) return [];
  return [{ field: 'args', message: "Give your model's --module and --config." }];
}

function reviewVersion({ own }: PlannedRun): FieldMistake[] {
  if (!flagsIn(own.args).some(([name]) => name === '--job.config_file')) return [];
  const message =
    '--job.config_file is a flag of torchtitan up to 0.2.2. Give the --module and --config of 0.3.0, or use `trainer: script`.';
  return [{ field: 'args', message }];
}

export const torchtitan: Trainer = {
  // `.metadata` is moved into place once every rank has written its part.
  layout: () => ({
    prefix: 'step-',
    digits: 0,
    suffix: '',
    trackers: [],
    marker: '.metadata',
    copies: [],
    contents: ['.metadata', '__0_0.distcp|*.distcp'],
  }),
  log: () => ({ kind: 'torchtitan' }),
  sampling: { order: 'fixed', dataNames: DATA_FLAGS },
  listColumns: 2,
  defaultSaveEvery: null,
  counts: 'steps',
  rangeTestFile: null,
  readOptions: (args) => flagsIn(args).filter(([name]) => !(name in HOOK)),
  writeOption: flags.writeOption,
  names: NAMES,
  python: [
    'python/anneal/torchtitan.py',
    'python/anneal/torchtitan_data.py',
    'python/anneal/torchtitan_load.py',
  ],
  review: (run) => [
    ...noGrowingBatch(run, 'torchtitan has one batch for a run'),
    ...noInfiniteSchedule(run, 'torchtitan'),
    ...reviewVersion(run),
    ...reviewConfig(run),
    ...reviewData(run),
    ...reviewBatch(run),
  ],
  invoke,
};
