// What the three Megatron trainers have in common.
import {
  type BatchAt,
  dataParallelSize,
  divisible,
  rampup,
  stepSchedule,
  stepsWithRampup,
  stepsWithSchedule,
} from '../batch.ts';
import { ensure } from '../failure.ts';
import { type Flags, type FlagTypes, typed } from '../flags.ts';
import { padded } from '../numbers.ts';
import { type Schedule, schedulePolicy } from '../rate.ts';
import { type Load, type Run, RUN_DEFAULTS, type Voice } from '../run.ts';

export const TRACKER = 'latest_checkpointed_iteration.txt';

export const COMMON_FLAGS: FlagTypes = {
  ...typed(
    'int',
    `seed seq-length micro-batch-size global-batch-size train-iters train-samples
     tensor-model-parallel-size pipeline-model-parallel-size
     lr-decay-iters lr-decay-samples lr-warmup-iters lr-warmup-samples
     save-interval log-interval eval-interval eval-iters exit-interval exit-duration-in-mins`,
  ),
  ...typed('float', 'lr min-lr lr-warmup-fraction'),
  ...typed('text', 'load save'),
  ...typed('list', 'data-path rampup-batch-size'),
  ...typed(
    'switch',
    `finetune no-load-optim exit-on-missing-checkpoint exit-signal-handler
     override-opt_param-scheduler use-checkpoint-opt_param-scheduler`,
  ),
  // These describe a model and a machine that are not here. They are accepted and have no effect.
  ...typed(
    'int',
    `num-layers hidden-size ffn-hidden-size num-attention-heads kv-channels vocab-size
     max-position-embeddings make-vocab-size-divisible-by num-workers timing-log-level`,
  ),
  ...typed(
    'float',
    `adam-beta1 adam-beta2 adam-eps clip-grad weight-decay init-method-std
     hidden-dropout attention-dropout`,
  ),
  ...typed(
    'text',
    `optimizer normalization tokenizer-type tokenizer-model vocab-file merge-file split
     data-cache-path tensorboard-dir distributed-backend recompute-granularity`,
  ),
  ...typed(
    'switch',
    `bf16 fp16 swiglu disable-bias-linear untie-embeddings-and-output-weights use-flash-attn
     use-rotary-position-embeddings sequence-parallel use-distributed-optimizer no-load-rng
     recompute-activations accumulate-allreduce-grads-in-fp32 log-timers-to-tensorboard`,
  ),
};

export const COMMON_VOICE: Omit<Voice, 'progress' | 'validation'> = {
  noCheckpoint: (dir) =>
    `WARNING: could not find the metadata file ${dir}\n    will not load any checkpoints and will start from random`,
  loaded: (dir, step) => `  successfully loaded checkpoint from ${dir} at iteration ${step}`,
  saving: (dir, step) => `saving checkpoint at iteration ${padded(step, 7)} to ${dir}`,
  saved: (dir, step) => `  successfully saved checkpoint at iteration ${padded(step, 7)} to ${dir}`,
};

export function required(flags: Flags, name: string): number {
  const value = flags.number(name);
  ensure(value !== undefined, `${name} argument is None`);
  return value;
}

interface Length {
  batchAt: BatchAt;
  lastStep: number;
  poolAt: Run['poolAt'];
  /** A length for the schedule: `name-iters` or `name-samples`, whichever the run counts in. */
  samplesOf: (name: string) => number | undefined;
}

/** Megatron-LM begins a pool of its own at a phase's first step. */
function phases(flags: Flags, trainSamples: number, batch: number): Run['poolAt'] {
  const starts = flags.text('phase-transition-iterations')?.split(',').map(Number) ?? [];
  ensure(starts.length === 0 || flags.has('train-samples'), 'expected --train-samples with phases');
  return (step) => ({
    shuffles: 'epochs',
    from: Math.max(0, ...starts.filter((start) => start <= step)) * batch,
    to: Math.min(trainSamples, ...starts.filter((start) => start > step).map((end) => end * batch)),
  });
}

function readLength(flags: Flags, fullBatch: number): Length {
  const ramp = flags.list('rampup-batch-size')?.map(Number);
  const steps = flags.text('step-batch-size-schedule');
  ensure(
    steps === undefined || !flags.has('global-batch-size'),
    'Cannot specify both --step-batch-size-schedule and --global-batch-size',
  );
  let batchAt: BatchAt = ramp ? rampup(ramp, fullBatch) : () => fullBatch;
  if (steps !== undefined) batchAt = stepSchedule(steps, required(flags, 'seq-length'));

  const [unit, otherUnit] = flags.number('train-iters')
    ? ['iters', 'samples']
    : ['samples', 'iters'];
  const basis = unit === 'iters' ? 'iteration' : 'sample';
  ensure(!flags.has(`train-${otherUnit}`), `expected ${basis}-based training`);
  ensure(!flags.has(`lr-decay-${otherUnit}`), `expected ${basis}-based learning rate decay`);
  ensure(!flags.number(`lr-warmup-${otherUnit}`), `expected ${basis}-based learning rate warmup`);
  ensure(
    !flags.has('lr-warmup-fraction') || !flags.number(`lr-warmup-${unit}`),
    `can only specify one of lr-warmup-fraction and lr-warmup-${unit}`,
  );
  ensure(!ramp || unit === 'samples', 'expected no batch-size rampup for iteration-based training');

  const total = flags.number(`train-${unit}`);
  ensure(total, 'either train-iters or train-samples should be provided.');
  const samplesOf = (name: string): number | undefined => {
    const amount = flags.number(`${name}-${unit}`);
    return amount && amount * (unit === 'iters' ? fullBatch : 1);
  };
  let lastStep = unit === 'iters' ? total : Math.floor(total / fullBatch);
  if (ramp) lastStep = stepsWithRampup(batchAt, ramp[2] ?? 0, total);
  if (steps !== undefined && unit === 'samples') lastStep = stepsWithSchedule(batchAt, total);
  const poolAt = phases(flags, samplesOf('train') ?? 0, fullBatch);
  return { batchAt, lastStep, poolAt, samplesOf };
}

function readSchedule(flags: Flags, { samplesOf }: Length): Schedule {
  const decay = samplesOf('lr-decay') ?? samplesOf('train') ?? 0;
  const warmupFraction = flags.number('lr-warmup-fraction');
  const wsdLength = samplesOf('lr-wsd-decay');
  const wsdShape = flags.text('lr-wsd-decay-style') ?? 'exponential';
  return {
    peak: required(flags, 'lr'),
    min: flags.number('min-lr') ?? 0,
    start: flags.number('lr-warmup-init') ?? 0,
    style: flags.text('lr-decay-style') ?? 'linear',
    warmup: warmupFraction === undefined ? (samplesOf('lr-warmup') ?? 0) : warmupFraction * decay,
    warmupTokens: flags.number('lr-warmup-tokens') ?? null,
    decay,
    wsd: wsdLength === undefined ? null : { length: wsdLength, shape: wsdShape },
    alcf: null,
  };
}

function readLoad(flags: Flags): Load | null {
  const either = (name: string): boolean => flags.has(name) || flags.has(name.replace('_', '-'));
  const policy = schedulePolicy(
    either('override-opt_param-scheduler'),
    either('use-checkpoint-opt_param-scheduler'),
  );
  const dir = flags.text('load');
  if (dir === undefined) return null;
  const partial = flags.has('no-load-optim') ? 'no-optimizer' : 'all';
  const take = flags.has('finetune') ? 'weights' : partial;
  return { dir, take, policy, required: flags.has('exit-on-missing-checkpoint') };
}

export function modelParallelSize(flags: Flags): number {
  return ['tensor-model', 'pipeline-model', 'context', 'ds-sequence']
    .map((kind) => flags.number(`${kind}-parallel-size`) ?? 1)
    .reduce((product, size) => product * size);
}

export function readCommon(flags: Flags): Omit<Run, 'layout' | 'voice' | 'mix'> {
  const dataParallel = dataParallelSize(modelParallelSize(flags));
  const microBatch = required(flags, 'micro-batch-size');
  const length = readLength(flags, flags.number('global-batch-size') ?? microBatch * dataParallel);
  ensure(!flags.has('save') || flags.has('save-interval'), 'save_interval is not None');
  return {
    ...RUN_DEFAULTS,
    seed: flags.number('seed') ?? RUN_DEFAULTS.seed,
    seqLength: required(flags, 'seq-length'),
    batchAt: divisible(length.batchAt, microBatch, dataParallel),
    lastStep: length.lastStep,
    poolAt: length.poolAt,
    schedule: readSchedule(flags, length),
    load: readLoad(flags),
    saveDir: flags.text('save') ?? null,
    saveEvery: flags.number('save-interval') ?? 0,
    logEvery: flags.number('log-interval') ?? 100,
    evalEvery: flags.number('eval-iters') === 0 ? 0 : (flags.number('eval-interval') ?? 1000),
    exitEvery: flags.number('exit-interval') ?? 0,
    exitAfterMinutes: flags.number('exit-duration-in-mins') ?? 0,
    handlesTerm: flags.has('exit-signal-handler'),
  };
}
