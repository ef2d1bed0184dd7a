// argonne-lcf/Megatron-DeepSpeed, through its train_alcf.sh wrapper.
import { samplesAt, tokensAt } from '../../model/batch.ts';
import {
  barredSteps,
  exitMinutes,
  flags,
  noGrowingBatch,
  reviewEarlyEnd,
  reviewExit,
  TRACKER,
} from '../megatron.ts';
import { withoutUnset } from '../trainer.ts';
import type { Invocation, Options, PlannedRun, RunLength, Trainer } from '../trainer.ts';
import { reviewArch, reviewBatch, reviewWrapper, reviewZero } from './review.ts';
import { runRecord } from './run-record.ts';
import { fitRate, reviewRate, scheduleOf } from './schedule.ts';

/** The wrapper puts these flags after the user's, so only the variable can set them. */
const FLAG_OF_VARIABLE: Record<string, string> = {
  LOAD: '--load',
  SAVE: '--save',
  TRAIN_ITERS: '--train-iters',
  SAVE_INTERVAL: '--save-interval',
  DATA_FILE_LIST: '--data-file-list',
  SEQ: '--seq-length',
  GLOBAL_BATCH: '--global-batch-size',
  MICRO_BATCH: '--micro-batch-size',
  TP: '--tensor-model-parallel-size',
  PP: '--pipeline-model-parallel-size',
  SP: '--ds-sequence-parallel-size',
  // These four come before the user's, who could overrule them.
  LR: '--lr',
  LR_DECAY_STYLE: '--lr-decay-style',
  LR_WARMUP_FRAC: '--lr-warmup-fraction',
  LR_DECAY_ITERS: '--lr-decay-iters',
};

const LENGTH_FLAGS = ['--train-samples', '--train-tokens', '--exit-interval', '--lr-finder'];
const START_FLAGS = ['--finetune', '--reset-iteration', '--load-tag'];
const RATE_FLAGS = [
  ...['--lr-decay-iters', '--lr-decay-samples', '--lr-decay-tokens'],
  ...['--lr-warmup-iters', '--lr-warmup-samples', '--lr-warmup-tokens'],
  ...['--lr_constant_plus_cooldown', '--lr_constant_plus_cooldown_frac'],
  '--use-checkpoint-opt_param-scheduler',
];

/** `--lr-finder` runs for a tenth of the steps that it is given. */
const FINDER_STEPS = 10;

/** The pool is TRAIN_ITERS × batch, and must hold what earlier steps took in larger batches. */
function leastPool({ batch, endStep }: RunLength): number {
  const { global } = batch.segments[0];
  return global * Math.max(endStep, Math.ceil(samplesAt(batch, endStep) / global));
}

function trainIters({ batch, endStep, thresholds, rangeTest, order }: PlannedRun): number {
  if (rangeTest) return endStep * FINDER_STEPS;
  if (!batch) return order?.horizon ?? endStep;
  return (order?.samples ?? leastPool({ batch, endStep, thresholds })) / batch.segments[0].global;
}

/** Ends a run short of TRAIN_ITERS. `--exit-interval` needs no batch, but skips the last validation. */
function ending(run: PlannedRun): Options {
  const { batch, endStep, order } = run;
  if (run.rangeTest || trainIters(run) === endStep) return {};
  return batch && order
    ? { '--train-tokens': tokensAt(batch, endStep) }
    : { '--exit-interval': endStep };
}

function variables(run: PlannedRun): Invocation['env'] {
  const { batch, rate, sizes } = run;
  const iters = trainIters(run);
  const schedule = rate && scheduleOf(rate, run);
  const decayIters = rate && rate.end / rate.clock.segments[0].global;
  // The wrapper's own defaults differ from site to site, so accumulation needs all four said.
  const unsaid = run.accumulation === null ? null : 1;
  return withoutUnset({
    LOAD: run.loadDir,
    SAVE: run.saveDir,
    // It holds the wrapper's data cache and its copy of the environment.
    CKPT_DIR: run.saveDir,
    TRAIN_ITERS: iters,
    SAVE_INTERVAL: run.saveEvery,
    DATA_FILE_LIST: run.dataList,
    SEQ: batch?.seqLength,
    GLOBAL_BATCH: batch?.segments[0].global,
    MICRO_BATCH: sizes.micro ?? unsaid,
    GRAD_ACC_STEPS: run.accumulation,
    TP: sizes.tensor ?? unsaid,
    PP: sizes.pipeline ?? unsaid,
    SP: sizes.sequence ?? unsaid,
    LR: rate?.peak,
    LR_DECAY_STYLE: schedule?.style,
    // Always set: the default is 5% of TRAIN_ITERS, which would warm a branch up again.
    LR_WARMUP_FRAC: rate && schedule && schedule.warmup / rate.end,
    LR_DECAY_ITERS: decayIters !== iters && decayIters,
    OVERRIDE_CKPT_OPT_PARAM: rate && 1,
  });
}

function invoke(run: PlannedRun): Invocation {
  const { rate, endStep } = run;
  const env = variables(run);
  const implied: Options = {};
  for (const [name, value] of Object.entries(env)) {
    const flag = FLAG_OF_VARIABLE[name];
    if (flag !== undefined) implied[flag] = value;
  }
  return {
    env,
    // A schedule that is left to the wrapper would otherwise stretch to the pool's end.
    defaultEnv:
      !rate && run.order && trainIters(run) > endStep ? { LR_DECAY_ITERS: String(endStep) } : {},
    options: withoutUnset({
      '--override-opt_param-scheduler': rate !== null,
      '--min-lr': rate?.min,
      ...(rate && scheduleOf(rate, run).options),
      '--finetune': run.weightsOnly,
      '--lr-finder': run.rangeTest,
      ...ending(run),
      '--exit-duration-in-mins': exitMinutes(run),
    }),
    implied,
    barredEnv: {
      TRAIN_TOKENS: `the planned TRAIN_ITERS=${trainIters(run)}`,
      ...(rate && { LR_DECAY_ITERS: 'the planned `lr`; use `lr.until`' }),
    },
    barredOptions: [
      ...barredSteps(run, START_FLAGS, LENGTH_FLAGS),
      run.batch && { names: ['--rampup-batch-size'], overrules: 'the planned `batch`' },
      rate && { names: RATE_FLAGS, overrules: 'the planned `lr`' },
    ],
  };
}

export const megatronDeepSpeed: Trainer = {
  layout: () => ({
    prefix: 'global_step',
    digits: 0,
    suffix: '',
    trackers: [{ file: 'latest', holds: 'folder' }, TRACKER],
    marker: null,
    copies: [],
    // ZeRO 3 and pipelines put the rank or the layer before that name.
    contents: [
      'mp_rank_00_model_states.pt|zero_pp_rank_0_mp_rank_00_model_states.pt|*model_states.pt',
    ],
  }),
  log: () => ({ kind: 'megatron' }),
  sampling: {
    order: 'pool',
    leastPool,
    dataNames: ['DATA_FILE_LIST'],
    seeds: {
      '--seed': '1234',
      '--blend-sample-in-corpus': '',
      TRAIN_SPLIT: '990',
      VAL_SPLIT: '10',
      TEST_SPLIT: '0',
    },
    batchNames: ['GLOBAL_BATCH', 'GRAD_ACC_STEPS', 'MICRO_BATCH', 'TP', 'PP', 'SP'],
  },
  runRecord,
  listColumns: 3,
  defaultSaveEvery: 50,
  counts: 'samples',
  rangeTestFile: 'lr_finder/lr_finder_data.csv',
  ...flags,
  names: {
    micro: 'MICRO_BATCH',
    tensor: 'TP',
    pipeline: 'PP',
    sequence: 'SP',
    saveEvery: 'SAVE_INTERVAL',
    exitAfter: '--exit-duration-in-mins',
  },
  prelude: 'services/trainers/megatron-deepspeed/own-config.sh',
  fitRate,
  review: (run) => [
    ...noGrowingBatch(run, 'train_alcf.sh always passes --train-iters, which rules that out'),
    ...reviewRate(run),
    ...reviewArch(run, variables),
    ...reviewWrapper(run),
    ...reviewBatch(run),
    ...reviewZero(run),
    ...('--exit-interval' in ending(run)
      ? reviewEarlyEnd(run, run.own.env.EVAL_INTERVAL ?? 100, 'Give it a `batch`.')
      : []),
    ...reviewExit(run),
  ],
  invoke,
};
