// What the three Megatrons have in common.
import { batchAt, batchSchedule, samplesAt } from '../model/batch.ts';
import type { CheckpointLayout } from '../model/checkpoint-layout.ts';
import type { RateSchedule } from '../model/rate.ts';
import { withoutUnset } from './trainer.ts';
import type {
  BarredOptions,
  Options,
  FieldMistake,
  PlannedRun,
  RunLength,
  Trainer,
} from './trainer.ts';

export const TRACKER = { file: 'latest_checkpointed_iteration.txt', holds: 'step' } as const;

export const ITER_LAYOUT: CheckpointLayout = {
  prefix: 'iter_',
  digits: 7,
  suffix: '',
  trackers: [TRACKER],
  marker: null,
  copies: [],
  // A distributed checkpoint has either kind of metadata, and an older one a folder for each rank.
  contents: ['.metadata|metadata.json|mp_rank_00/model_optim_rng.pt|mp_rank_*/*.pt'],
};

/** Flags as argparse reads them. */
export const flags: Pick<Trainer, 'readOptions' | 'writeOption'> = {
  readOptions(args) {
    // Wrappers often split an argument such as "--lr 1e-4" again.
    const words = args.flatMap((arg) => (/^--[\w-]+\s/.test(arg) ? arg.split(/\s+/) : [arg]));
    return words.flatMap((word, index): [string, string | true][] => {
      const [, name, value] = /^(--[\w-]+)(?:=(.*))?$/s.exec(word) ?? [];
      if (name === undefined) return [];
      const next = words[index + 1];
      return [[name, value ?? (next === undefined || next.startsWith('--') ? true : next)]];
    });
  },
  // With "=", argparse cannot take a negative number for a flag.
  writeOption: (name, value) => (value === true ? name : `${name}=${value}`),
};

export function barredSteps(
  run: PlannedRun,
  moveStart: string[],
  moveEnd: string[],
): BarredOptions[] {
  return [
    {
      names: moveStart,
      overrules: `the planned first step, ${run.startStep} (see \`weightsOnly\`)`,
    },
    { names: moveEnd, overrules: `the planned last step, ${run.endStep}` },
  ];
}

export function exitMinutes(run: PlannedRun): number | null {
  return run.exitAfterSeconds === null ? null : Math.floor(run.exitAfterSeconds / 60);
}

export function reviewExit(run: PlannedRun): FieldMistake[] {
  if (exitMinutes(run) !== 0) return [];
  const message = 'The trainer counts whole minutes, and this margin leaves less than one.';
  return [{ field: 'exitMargin', message }];
}

/** An exit flag leaves before the validation that follows the last step. */
export function reviewEarlyEnd(
  run: PlannedRun,
  evalInterval: unknown,
  advice: string,
): FieldMistake[] {
  if (run.endStep % Number(evalInterval) === 0) return [];
  const message = `It ends short of its pool by an exit flag, which skips the final validation that \`from: { best }\` goes by. ${advice}`;
  return [{ field: '', code: 'no_final_validation', message }];
}

export function growsBatch(run: Pick<PlannedRun, 'batch'>): boolean {
  return run.batch !== null && run.batch.segments.length > 1;
}

export function noGrowingBatch(run: PlannedRun, why: string): FieldMistake[] {
  if (!growsBatch(run)) return [];
  const advice = 'Use one stage for each batch size, or the megatron-lm trainer.';
  return [{ field: 'batch', message: `The batch grows during this stage, but ${why}. ${advice}` }];
}

export function noInfiniteSchedule(run: PlannedRun, trainer: string): FieldMistake[] {
  if (!run.rate || !('plateau' in run.rate.decay)) return [];
  const message = `${trainer} has no ${run.rate.decay.style} schedule. Only megatron-deepspeed has.`;
  return [{ field: 'lr.decay', message }];
}

type Unit = 'iters' | 'samples';

/** Steps serve only while every step since 0 has had the same batch, since schedules count samples. */
function unitOf(run: PlannedRun): Unit {
  const { batch, rate, endStep, order } = run;
  if (!batch) return 'iters';
  const global = batchAt(batch, endStep);
  const cooling = rate?.decay.style === 'cooldown' ? rate.decay.length : 0;
  // A phase needs its end in samples.
  if (order?.phaseStep) return 'samples';
  const even = [rate?.end ?? 0, cooling, order?.samples ?? 0].every(
    (samples) => samples % global === 0,
  );
  const steady = !growsBatch(run) && samplesAt(batch, endStep) === endStep * global;
  return steady && even ? 'iters' : 'samples';
}

/** The trainer works out its last step as if this stage's batches had held since step 0. */
function assumedSamples(run: RunLength): number {
  const { batch, endStep } = run;
  const thresholds = growsBatch(run) ? run.thresholds : [{ ...batch.segments[0], samples: 0 }];
  return samplesAt(batchSchedule(batch.seqLength, thresholds), endStep);
}

export function leastPool(run: RunLength): number {
  return Math.max(assumedSamples(run), samplesAt(run.batch, run.endStep));
}

function lengthFields({ batch, endStep, thresholds, order }: PlannedRun, unit: Unit): Options {
  if (!batch) {
    const iters = order?.horizon ?? endStep;
    return withoutUnset({ train_iters: iters, exit_interval: iters > endStep && endStep });
  }
  const length = { batch, endStep, thresholds };
  const pool = Math.max(order?.samples ?? 0, leastPool(length));
  return withoutUnset({
    [`train_${unit}`]: unit === 'iters' ? pool / batch.segments[0].global : pool,
    exit_interval: pool > assumedSamples(length) && endStep,
  });
}

/** `evalNames` are the options in which a user may give the steps between validations. */
export function reviewCoreEnd(
  run: PlannedRun,
  options: [string, unknown][],
  evalNames: string[],
): FieldMistake[] {
  if (!('exit_interval' in coreFields(run).length)) return [];
  const interval = options.findLast(([name]) => evalNames.includes(name))?.[1];
  return reviewEarlyEnd(
    run,
    interval,
    `Put a ${evalNames[0]} in \`args\` that divides ${run.endStep}.`,
  );
}

function rateFields(rate: RateSchedule, unit: Unit): Options {
  const { decay } = rate;
  const size = unit === 'iters' ? rate.clock.segments[0].global : 1;
  const wholeWarmup = Number.isInteger(rate.warmup / size);
  const cooling = decay.style === 'cooldown';
  return withoutUnset({
    lr_decay_style: cooling ? 'WSD' : decay.style,
    [`lr_decay_${unit}`]: rate.end / size,
    [`lr_warmup_${unit}`]: wholeWarmup ? rate.warmup / size : 0,
    lr_warmup_fraction: !wholeWarmup && rate.warmup / rate.end,
    lr_warmup_init: rate.initial !== 0 && rate.initial,
    [`lr_wsd_decay_${unit}`]: cooling && decay.length / size,
    lr_wsd_decay_style: cooling && decay.shape.replace('-', '_'),
  });
}

/** The length and schedule of a run, under the names that Megatron Core gives them. */
export function coreFields(run: PlannedRun): { length: Options; schedule: Options } {
  const unit = unitOf(run);
  return { length: lengthFields(run, unit), schedule: run.rate ? rateFields(run.rate, unit) : {} };
}

/** Every field that shapes Megatron Core's schedule, with the value that turns it off. */
export const SCHEDULE_FIELDS = {
  lr_decay_iters: 'null',
  lr_decay_samples: 'null',
  lr_warmup_iters: 0,
  lr_warmup_samples: 0,
  lr_warmup_fraction: 'null',
  lr_warmup_init: 0,
  lr_wsd_decay_iters: 'null',
  lr_wsd_decay_samples: 'null',
};

export function renameOptions(options: Options, rename: (name: string) => string): Options {
  return Object.fromEntries(Object.entries(options).map(([name, value]) => [rename(name), value]));
}
