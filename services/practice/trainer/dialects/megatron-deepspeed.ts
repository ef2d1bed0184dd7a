// ALCF's Megatron-DeepSpeed. Its wrapper, which turns variables into these flags, is train_alcf.sh.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { dataParallelSize } from '../batch.ts';
import { type Layout, readTracker, writeInPlace } from '../checkpoint.ts';
import { readBlend, readDataList } from '../data.ts';
import { ensure } from '../failure.ts';
import { type Flags, type FlagTypes, parseFlags, typed } from '../flags.ts';
import { fixed, general, padded, timestamp } from '../numbers.ts';
import { checkSchedule } from '../rate.ts';
import type { Load, Run, StepReport, Voice } from '../run.ts';
import {
  COMMON_FLAGS,
  COMMON_VOICE,
  modelParallelSize,
  readCommon,
  required,
  TRACKER,
} from './megatron.ts';

const FLAGS: FlagTypes = {
  ...COMMON_FLAGS,
  'lr-decay-style': [
    'constant',
    'linear',
    'cosine',
    'inverse-square-root',
    'infinite-cosine',
    'infinite-inv-square-root',
  ],
  ...typed('int', 'train-tokens lr-warmup-tokens ds-sequence-parallel-size'),
  ...typed(
    'float',
    'constant-lr lr-constant-fraction lr-cooldown-fraction lr_constant_plus_cooldown_frac',
  ),
  ...typed('text', 'data-file-list load-tag deepspeed_config'),
  ...typed('switch', 'lr_constant_plus_cooldown lr-finder shuffle-sample-in-corpus'),
  // No effect here. Nor has --timescale in the real trainer, whose schedule is never given it.
  ...typed('int', 'zero-stage num-key-value-heads rotary-position-embeddings-theta'),
  ...typed('float', 'timescale sophiag-beta1 sophiag-beta2 sophiag-rho'),
  ...typed(
    'switch',
    `deepspeed universal-checkpoint no-load-lr-state no-pipeline-parallel checkpoint-activations
     use-flash-attn-v2 use-flash-attn-builder blend-sample-in-corpus`,
  ),
};

const folder = (step: number): string => `global_step${step}`;

export const DEEPSPEED_LAYOUT: Layout = {
  folder,
  weightsFile: 'mp_rank_00_model_states.pt',
  optimizerFile: 'bf16_zero_pp_rank_0_mp_rank_00_optim_states.pt',
  // DeepSpeed loads by `latest` alone, and takes a folder that is not there for no checkpoint.
  latest(dir) {
    const tag = readTracker(dir, 'latest');
    return tag && existsSync(join(dir, tag)) ? tag : null;
  },
  markEarly: (dir, step) => writeInPlace(join(dir, 'latest'), folder(step)),
  markComplete: (dir, step) => writeInPlace(join(dir, TRACKER), String(step)),
};

const logged = (place: string, text: string): string =>
  `[${timestamp().replace('.', ',')}][I][megatron/${place}] ${text}`;

function progress(report: StepReport): string {
  const samplesPerSecond = (1000 * report.batch) / report.elapsedMs;
  const gpus = Number(process.env.WORLD_SIZE ?? 1);
  const fields = [
    `iteration=${padded(report.step, 8)}/${padded(report.lastStep, 8)}`,
    `consumed_samples=${padded(report.samples, 12)}`,
    `consumed_tokens=${padded(report.tokens, 12)}`,
    `elapsed_time_per_iteration_ms=${fixed(report.elapsedMs, 1)}`,
    `learning_rate=${general(report.rate)}`,
    `global_batch_size=${padded(report.batch, 5)}`,
    // The trainer prints a loss only if it is above 0, which NaN is not.
    ...(report.loss > 0 && !report.isSkipped ? [`lm loss=${fixed(report.loss, 6)}`] : []),
    ...(report.isSkipped ? [] : ['loss_scale=1.0', `grad_norm=${fixed(report.gradNorm, 3)}`]),
    `actual_seqlen=${padded(report.seqLength, 5)}`,
    `number_of_skipped_iterations=${padded(Number(report.isSkipped), 3)}`,
    'number_of_nan_iterations=  0',
    `samples_per_second=${fixed(samplesPerSecond, 3)}`,
    `tokens_per_gpu_per_second_tgs=${fixed((samplesPerSecond * report.seqLength) / gpus, 3)}`,
    'TFLOPs=0.00',
  ];
  return logged('training_log:402:training_log', ` ${fields.join(' | ')} |`);
}

const VOICE: Voice = {
  ...COMMON_VOICE,
  progress,
  validation: (step, loss) =>
    logged(
      'training:1693:evaluate_and_print_results',
      ` validation loss at iteration ${step} | lm loss value=${fixed(loss, 6)}lm loss PPL=${fixed(Math.exp(loss), 6)}`,
    ),
};

function checkConfig(flags: Flags): void {
  const [file, batch] = [flags.text('deepspeed_config'), flags.number('global-batch-size')];
  if (file === undefined) return;
  const config = JSON.parse(readFileSync(file, 'utf8')) as { gradient_accumulation_steps?: number };
  const steps = config.gradient_accumulation_steps;
  if (!steps) return;
  const full =
    required(flags, 'micro-batch-size') * steps * dataParallelSize(modelParallelSize(flags));
  ensure(
    batch === full,
    `Check batch related parameters. train_batch_size is not equal to micro_batch_per_gpu * gradient_acc_step * world_size ${batch} != ${full}`,
  );
}

export function megatronDeepSpeed(args: string[]): Run {
  const flags = parseFlags(args, FLAGS);
  checkConfig(flags);
  const common = readCommon(flags);
  const { decay } = common.schedule;
  const share = (name: string, usual: number): number => (flags.number(name) ?? usual) * decay;
  const alcf = {
    end: decay,
    finalCooldown: flags.has('lr_constant_plus_cooldown')
      ? share('lr_constant_plus_cooldown_frac', 0.05)
      : null,
    constantRate: flags.number('constant-lr') ?? 0.00011,
    toConstant: share('lr-cooldown-fraction', 0.65),
    atConstant: share('lr-constant-fraction', 0.001),
  };

  // DeepSpeed loads the optimizer whatever --no-load-optim says.
  const take = flags.has('finetune') ? 'weights' : 'all';
  const load: Load | null = common.load && { ...common.load, take, folder: flags.text('load-tag') };
  const list = flags.text('data-file-list');
  const blend = flags.list('data-path');
  ensure(list !== undefined || blend, 'expected --data-file-list or --data-path');
  const rangeTest = {
    steps: Math.max(1, Math.trunc(common.lastStep * 0.1)),
    file: join(common.saveDir ?? '.', 'lr_finder', 'lr_finder_data.csv'),
  };
  return {
    ...common,
    layout: DEEPSPEED_LAYOUT,
    voice: VOICE,
    mix: list === undefined ? readBlend(blend ?? []) : readDataList(list),
    poolAt: (step) => ({
      ...common.poolAt(step),
      shuffles: flags.has('shuffle-sample-in-corpus') ? 'whole' : 'epochs',
    }),
    optimizerName: flags.text('optimizer'),
    lastToken: flags.number('train-tokens') ?? Infinity,
    schedule: checkSchedule({ ...common.schedule, alcf }),
    load,
    savesLastStepAgain: true,
    rangeTest: flags.has('lr-finder') ? rangeTest : null,
  };
}
