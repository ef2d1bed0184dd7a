// The fields that say how a stage runs, which `defaults`, a source and a variant can each supply.
import { z } from 'zod';
import { parseThresholds } from '../model/batch.ts';
import { duration } from '../model/quantities.ts';
import { COOLDOWN_SHAPES, DECAY_STYLES } from '../model/rate.ts';
import { TRAINER_NAMES } from '../trainers/index.ts';
import { parseStepFolder, toPattern } from '../trainers/script.ts';
import { absolutePath, amount, amountOrZero, checkedText, count, limitTo } from './fields.ts';
import { oneLineText, stepOrTokens, positive, rateOrPercent, reference, share } from './fields.ts';
import { timeSpan, timeSpanOrOff, text } from './fields.ts';

export const MAX_ENV_NAMES = 500;

const secret = z.strictObject({
  secret: z
    .string()
    .describe('The value. It is stored encrypted, and masked wherever it is shown.'),
});

const env = z
  .record(
    z.string().regex(/^[A-Za-z_]\w*$/, 'A variable is named with letters, digits and "_".'),
    z.union([z.string(), secret, z.null()]),
  )
  .check(limitTo(MAX_ENV_NAMES));

const resources = z
  .strictObject({
    nodes: count(1, 1_000_000).describe('Nodes for each job. Default 1.'),
    walltime: timeSpan.describe('The time limit of each job. Default `1h`.'),
    queue: oneLineText.describe('The PBS queue or Slurm partition.'),
    account: oneLineText.describe('The project that is charged.'),
    filesystems: z.array(oneLineText).max(32).describe('The filesystems that the job needs.'),
    gpusPerNode: count(1, 1024).describe("GPUs on each node. Default: the cluster's."),
    directives: z
      .array(oneLineText)
      .max(100)
      .describe('Further scheduler options, without the `#PBS` or `#SBATCH`.'),
  })
  .partial();

const batch = z
  .strictObject({
    seqLength: count().describe('Tokens in a sample.'),
    global: count().describe('Samples in a step. With `rampup`, the size that it grows to.'),
    micro: count().describe('Samples that a GPU takes at once. Default 1.'),
    schedule: checkedText((schedule) => parseThresholds(schedule, 1)).describe(
      'In place of `global`: the batch from each token count on, as in `0:768 250B:1536`.',
    ),
    rampup: z
      .strictObject({
        start: count().describe('The first batch.'),
        increment: count().describe('How much the batch grows each time.'),
        samples: count(1, Number.MAX_SAFE_INTEGER).describe('Samples until it reaches `global`.'),
      })
      .describe('Grows the batch in equal increments.'),
    roundDown: z
      .boolean()
      .describe('Rounds down a batch that does not divide among the GPUs, instead of refusing it.'),
  })
  .partial();

const parallel = z
  .strictObject({
    tensor: count().describe('The tensor-parallel size. Default 1.'),
    pipeline: count().describe('The pipeline-parallel size. Default 1.'),
    sequence: count().describe('The sequence-parallel (context-parallel) size. Default 1.'),
  })
  .partial();

const testedPeak = z.strictObject({
  from: reference.describe('A `rangeTest` stage. This stage waits for it, and takes its rate.'),
  times: positive.optional().describe('Multiplies the suggested rate. Default 1.'),
  provisional: positive
    .optional()
    .describe('The suggestion that the plan assumes until the test reports. Default `1e-4`.'),
});

const lr = z
  .strictObject({
    peak: z
      .union([positive, testedPeak])
      .describe('The highest rate. A branch that does not change it starts at the rate it finds.'),
    min: rateOrPercent.describe(
      'Where a decay ends: a rate, or a percentage of `peak`. Default 0.',
    ),
    warmup: amountOrZero.describe(
      'The rise from 0 at the start of a run, or after `weightsOnly`. A percentage is of the whole curve. Default 0.',
    ),
    rewarm: amount.describe(
      "A rise from the source checkpoint's rate to `peak`. A percentage is of this stage. Not inherited.",
    ),
    decay: z
      .enum(DECAY_STYLES)
      .describe('How a `train` stage falls from its peak. Default `constant`.'),
    until: stepOrTokens.describe("Where the decay ends, if not at the stage's last step."),
    plateau: rateOrPercent.describe('The level rate of an infinite schedule.'),
    descent: amount.describe('How long an infinite schedule takes from `peak` to `plateau`.'),
    hold: amount.describe(
      'How long an infinite schedule stays at `plateau` before it falls to `min`. Default: for ever.',
    ),
    shape: z.enum(COOLDOWN_SHAPES).describe("A cooldown's curve. Default `minus-sqrt`, 1 − √x."),
    scale: z
      .enum(['none', 'sqrt', 'linear'])
      .describe(
        "When a stage's batch is k times its source's, multiplies the rate by √k or k. Default `none`.",
      ),
    fraction: z
      .enum(['R/T', 'S/T', 'S/T-fork'])
      .describe(
        "Megatron-DeepSpeed's cooldown fraction. Default `R/T`. `S/T` repeats a run that was made with it; `S/T-fork` suits a fork that reads the flag that way. Both warn.",
      ),
  })
  .partial();

const fileName = oneLineText.regex(
  /^(?!\.\.?$)[^/]+$/,
  'This must be the name of a file, not a path.',
);

const script = z
  .strictObject({
    stepFolder: checkedText(parseStepFolder).describe(
      'The name of a step folder, such as `checkpoint-{step}` or `iter_{step:07}`. Default `step-{step}`.',
    ),
    tracker: fileName.describe(
      'The file beside the step folders that names the last complete one. Default `latest.txt`.',
    ),
    trackerHolds: z.enum(['step', 'folder']).describe('What the tracker holds. Default `step`.'),
    marker: fileName.describe(
      'In place of a tracker: the file that is written last in each step folder.',
    ),
    progress: checkedText((pattern) => toPattern(pattern, 'step')).describe(
      'A regular expression for a progress line, with the named group `step` and any of `loss`, `rate`, `tokens`, `gradNorm` and `throughput`.',
    ),
    validation: checkedText((pattern) => toPattern(pattern, 'loss')).describe(
      'A regular expression for a validation line, with the named group `loss` and perhaps `step`.',
    ),
  })
  .partial();

const guards = z
  .strictObject({
    startup: timeSpanOrOff.describe(
      'The time allowed before the first step, or `off`. Default `45m`.',
    ),
    stall: timeSpanOrOff.describe(
      "The time allowed with no step, evaluation or save, or `off`. Default `30m`, or less if the run's own pace allows.",
    ),
    divergence: z
      .enum(['rollback', 'stop', 'alert', 'off'])
      .describe('What to do on NaN, a missing loss or a lasting spike. Default `rollback`.'),
    plan: z
      .enum(['stop', 'alert', 'off'])
      .describe('What to do on a wrong first step, batch or rate. Default `stop`.'),
  })
  .partial();

export const mix = z.union([reference, z.record(reference, share).check(limitTo(200))]);

export const settings = z
  .strictObject({
    trainer: z.enum(TRAINER_NAMES).describe('The framework. Default `megatron-deepspeed`.'),
    workdir: absolutePath.describe("Where the commands run. Default: the campaign's `workdir`."),
    setup: z.string().describe('Shell that runs before `command`, as written.'),
    command: text.describe("Shell, as written. Anneal appends `args` and the plan's, quoted."),
    env: env.describe(
      'Variables, spelled as typed. `{ secret: VALUE }` hides one, and `null` drops an inherited one.',
    ),
    args: z
      .array(z.string())
      .max(1000)
      .describe('Arguments for `command`. A list replaces an inherited one.'),
    resources: resources.describe('What each job asks of the scheduler.'),
    data: mix.describe(
      "A dataset, or shares that sum to 1. A share may also name an earlier stage (its whole mix), `previous` (the source's mix) or `buffer` (the replay buffer). Without it, the command chooses its own data.",
    ),
    horizon: stepOrTokens.describe(
      "How far the lineage may one day train on this data, counted from the run's start. It fixes the sample order. Default: the furthest step that is planned. For an `external` run, the last step that it was launched for. Not inherited.",
    ),
    batch: batch.describe('The batch. Token amounts need it.'),
    parallel: parallel.describe('How the model is split among the GPUs.'),
    lr: lr.describe('The learning rate. Without it, the command chooses its own.'),
    saveEvery: count().describe('Steps between checkpoints. Megatron-DeepSpeed defaults to 50.'),
    script: script.describe('What the `script` trainer writes.'),
    exitMargin: timeSpanOrOff.describe(
      'How long before walltime the trainer saves and exits, or `off`. Default: a twelfth of a walltime of 30m or more, kept between 5m and 30m.',
    ),
    retries: count(0, 1000).describe(
      'How many jobs in a row may end with no new checkpoint. Default 3.',
    ),
    retryDelay: duration.describe('The wait before a retry. It doubles each time. Default `1m`.'),
    guards: z
      .union([z.literal('off'), z.literal(false), guards])
      .describe('What stops a bad run. `off` turns all of them off.'),
    queueAhead: count(0, 20).describe(
      'Successors to keep queued behind the running job. Default 0. Not inherited.',
    ),
    priority: count(-1_000_000, 1_000_000).describe(
      'Higher goes first under a cap on live jobs. Default 20 for `train`, 10 for `cooldown`, 0 for `task`. Not inherited.',
    ),
    releaseSource: z
      .boolean()
      .describe(
        'Deletes the pinned `source/` once the stage has succeeded. It may be the last copy. Not inherited.',
      ),
  })
  .partial();

export type Settings = z.output<typeof settings>;
export type Mix = z.output<typeof mix>;
