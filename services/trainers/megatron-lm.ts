// NVIDIA/Megatron-LM.
import { formatTokens } from '../model/format.ts';
import { parseTokens } from '../model/quantities.ts';
import { reviewBounds, reviewSampler } from './megatron-core.ts';
import {
  barredSteps,
  coreFields,
  exitMinutes,
  flags,
  growsBatch,
  ITER_LAYOUT,
  leastPool,
  noInfiniteSchedule,
  renameOptions,
  reviewCoreEnd,
  reviewExit,
  SCHEDULE_FIELDS,
} from './megatron.ts';
import { withoutUnset, type Invocation, type PlannedRun, type Trainer } from './trainer.ts';

const flagOf = (field: string): string => `--${field.replaceAll('_', '-')}`;

const LENGTH_FLAGS = ['--train-iters', '--train-samples', '--exit-interval'];
const START_FLAGS = ['--finetune', '--ckpt-step', '--override-ckpt-iteration'];
const BATCH_FLAGS = ['--global-batch-size', '--rampup-batch-size', '--step-batch-size-schedule'];
const DATA_FLAGS = [
  '--data-path',
  '--train-data-path',
  '--per-split-data-args-path',
  '--mock-data',
];
const RATE_FLAGS = [
  ...Object.keys(SCHEDULE_FIELDS).map(flagOf),
  '--use-checkpoint-opt_param-scheduler',
  '--use-checkpoint-opt-param-scheduler',
  // It drops the scheduler's place too, so the run would warm up again.
  '--no-load-optim',
];

/** A ramp goes as a schedule too, since `--rampup-batch-size` is now accepted and ignored. */
function scheduleText({ thresholds }: PlannedRun, seqLength: number): string {
  return thresholds
    .map(({ samples, global, tokens = samples * seqLength }) => {
      const short = formatTokens(tokens);
      // The trainer multiplies as floats and truncates, so only a whole number keeps its suffix.
      const exact = !short.includes('.') && parseTokens(short) === tokens;
      return `${exact ? short : tokens}:${global}`;
    })
    .join(' ');
}

function invoke(run: PlannedRun): Invocation {
  const { batch, rate, sizes } = run;
  const { length, schedule } = coreFields(run);
  const grows = growsBatch(run);
  return {
    env: {},
    options: withoutUnset({
      '--load': run.loadDir,
      '--save': run.saveDir,
      '--save-interval': run.saveEvery,
      ...renameOptions(length, flagOf),
      '--phase-transition-iterations': run.order?.phaseStep || null,
      '--data-args-path': run.dataList,
      '--seq-length': batch?.seqLength,
      '--global-batch-size': !grows && batch?.segments[0].global,
      '--step-batch-size-schedule': grows && batch && scheduleText(run, batch.seqLength),
      '--micro-batch-size': sizes.micro,
      '--tensor-model-parallel-size': sizes.tensor,
      '--pipeline-model-parallel-size': sizes.pipeline,
      '--context-parallel-size': sizes.sequence,
      '--lr': rate?.peak,
      '--min-lr': rate?.min,
      ...renameOptions(schedule, flagOf),
      '--override-opt_param-scheduler': rate !== null,
      '--finetune': run.weightsOnly,
      '--exit-duration-in-mins': exitMinutes(run),
    }),
    implied: {},
    barredEnv: {},
    barredOptions: [
      ...barredSteps(run, START_FLAGS, LENGTH_FLAGS),
      batch && { names: BATCH_FLAGS, overrules: 'the planned `batch`' },
      run.dataList !== null && { names: DATA_FLAGS, overrules: 'the planned `data`' },
      rate && { names: RATE_FLAGS, overrules: 'the planned `lr`' },
    ],
  };
}

export const megatronLm: Trainer = {
  layout: () => ITER_LAYOUT,
  log: () => ({ kind: 'megatron' }),
  sampling: {
    order: 'epochs',
    leastPool,
    hasPhases: true,
    dataNames: ['--data-args-path', ...DATA_FLAGS],
    seeds: { '--seed': '1234', '--split': '' },
  },
  listColumns: 2,
  defaultSaveEvery: null,
  counts: 'samples',
  rangeTestFile: null,
  ...flags,
  names: {
    micro: '--micro-batch-size',
    tensor: '--tensor-model-parallel-size',
    pipeline: '--pipeline-model-parallel-size',
    sequence: '--context-parallel-size',
    saveEvery: '--save-interval',
    exitAfter: '--exit-duration-in-mins',
  },
  review: (run) => [
    ...noInfiniteSchedule(run, 'megatron-lm'),
    ...reviewBounds(run),
    ...reviewSampler(run, flags.readOptions(run.own.args), '--dataloader-type'),
    ...reviewCoreEnd(run, flags.readOptions(run.own.args), ['--eval-interval']),
    ...reviewExit(run),
  ],
  invoke,
};
