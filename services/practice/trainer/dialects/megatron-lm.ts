// NVIDIA's Megatron-LM.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Layout, readTracker, writeInPlace } from '../checkpoint.ts';
import { DEFAULT_MIX, readBlend, words } from '../data.ts';
import { ensure, Failure } from '../failure.ts';
import { type Flags, type FlagTypes, parseFlags, typed } from '../flags.ts';
import { fixed, padded, scientific, timestamp } from '../numbers.ts';
import { checkSchedule, WSD_SHAPES } from '../rate.ts';
import type { Load, Run, StepReport, Voice } from '../run.ts';
import type { Mix } from '../text.ts';
import { COMMON_FLAGS, COMMON_VOICE, readCommon, TRACKER } from './megatron.ts';

export const MEGATRON_LM_FLAGS: FlagTypes = {
  ...COMMON_FLAGS,
  'lr-decay-style': ['constant', 'linear', 'cosine', 'inverse-square-root', 'WSD'],
  'lr-wsd-decay-style': WSD_SHAPES,
  ...typed(
    'int',
    'lr-wsd-decay-iters lr-wsd-decay-samples context-parallel-size save-retain-interval ckpt-step',
  ),
  ...typed('float', 'lr-warmup-init'),
  ...typed(
    'text',
    'step-batch-size-schedule data-args-path pretrained-checkpoint phase-transition-iterations',
  ),
  ...typed('switch', 'mock-data override-opt-param-scheduler use-checkpoint-opt-param-scheduler'),
  // No effect here.
  ...typed('int', 'num-query-groups rotary-base expert-model-parallel-size'),
  ...typed('text', 'ckpt-format transformer-impl position-embedding-type'),
  ...typed(
    'switch',
    'group-query-attention use-mcore-models overlap-grad-reduce overlap-param-gather log-throughput',
  ),
};

const folder = (step: number): string => `iter_${String(step).padStart(7, '0')}`;

export const MEGATRON_LM_LAYOUT: Layout = {
  folder,
  weightsFile: 'mp_rank_00/model_optim_rng.pt',
  optimizerFile: 'mp_rank_00/distrib_optim.pt',
  latest(dir) {
    const text = readTracker(dir, TRACKER);
    if (text === null || text === 'release') return text;
    if (/^\d+$/.test(text)) return folder(Number(text));
    throw new Failure('ValueError', `Invalid metadata file ${join(dir, TRACKER)}`);
  },
  markComplete: (dir, step) => writeInPlace(join(dir, TRACKER), String(step)),
};

function progress(report: StepReport): string {
  const fields = [
    `iteration ${padded(report.step, 8)}/${padded(report.lastStep, 8)}`,
    `consumed samples: ${padded(report.samples, 12)}`,
    `elapsed time per iteration (ms): ${fixed(report.elapsedMs, 1)}`,
    `learning rate: ${scientific(report.rate)}`,
    `global batch size: ${padded(report.batch, 5)}`,
    // The trainer prints a loss only if it is 0 or more, which NaN is not.
    ...(report.loss >= 0 ? [`lm loss: ${scientific(report.loss)}`] : []),
    'loss scale: 1.0',
    `grad norm: ${fixed(report.gradNorm, 3)}`,
    'number of skipped iterations:   0',
    'number of nan iterations:   0',
  ];
  return ` [${timestamp()}] ${fields.join(' | ')} |`;
}

export const MEGATRON_LM_VOICE: Voice = {
  ...COMMON_VOICE,
  progress,
  validation: (step, loss) =>
    ` validation loss at iteration ${step} | lm loss value: ${scientific(loss)} | lm loss PPL: ${scientific(Math.exp(loss))} | `,
  saved: (dir, step) =>
    `  [${timestamp()}] successfully saved checkpoint from iteration ${padded(step, 7)} to ${dir}`,
};

function readMix(flags: Flags): Mix {
  const [blend, file] = [flags.list('data-path'), flags.text('data-args-path')];
  ensure(!blend || file === undefined, 'expected only one of --data-path and --data-args-path');
  if (file !== undefined) return readBlend(words(readFileSync(file, 'utf8')));
  return blend ? readBlend(blend) : DEFAULT_MIX;
}

/** A pretrained checkpoint gives its weights to a run that has no checkpoint of its own yet. */
function chooseLoad(flags: Flags, layout: Layout, load: Load | null): Load | null {
  const pretrained = flags.text('pretrained-checkpoint');
  const latest = load && layout.latest(load.dir);
  if (pretrained !== undefined && latest === null) {
    ensure(layout.latest(pretrained), `No checkpoint found in ${pretrained}`);
    return { dir: pretrained, take: 'weights', policy: 'override', required: true };
  }
  if (load && latest === 'release') return { ...load, take: 'weights' };
  const step = flags.number('ckpt-step');
  return load && step !== undefined ? { ...load, folder: layout.folder(step) } : load;
}

export function megatronLmRun(flags: Flags, layout: Layout): Run {
  const common = readCommon(flags);
  return {
    ...common,
    layout,
    voice: MEGATRON_LM_VOICE,
    mix: readMix(flags),
    schedule: checkSchedule(common.schedule),
    load: chooseLoad(flags, layout, common.load),
    retainEvery: flags.number('save-retain-interval') ?? 0,
  };
}

export function megatronLm(args: string[]): Run {
  const flags = parseFlags(args, MEGATRON_LM_FLAGS);
  // Megatron-LM still accepts a ramp-up, and trains at the full batch from the first step.
  if (flags.delete('rampup-batch-size')) {
    console.error('WARNING: rampup_batch_size is deprecated. Use step_batch_size_schedule.');
  }
  return megatronLmRun(flags, MEGATRON_LM_LAYOUT);
}
