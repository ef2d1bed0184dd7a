// Any other trainer. The plan reaches it as ANNEAL_* variables, and the definition says what it writes.
import type { CheckpointLayout } from '../model/checkpoint-layout.ts';
import { growsBatch, noInfiniteSchedule } from './megatron.ts';
import { withoutUnset, type Invocation, type PlannedRun, type Trainer } from './trainer.ts';

const RANGE_TEST_FILE = 'lr_finder/lr_finder_data.csv';
const MAX_PATTERN_LENGTH = 1000;

/** Such as `checkpoint-{step}` or `iter_{step:07}`. */
export function parseStepFolder(
  pattern: string,
): Pick<CheckpointLayout, 'prefix' | 'digits' | 'suffix'> {
  const parts = /^([\w.=-]{0,64})\{step(?::0(\d{1,2})d?)?\}([\w.=-]{0,64})$/.exec(pattern);
  if (!parts) {
    throw new Error(
      'Write one folder name with {step} in it, such as "checkpoint-{step}" or "iter_{step:07}".',
    );
  }
  const [, prefix = '', digits = '0', suffix = ''] = parts;
  if (/\d$/.test(prefix) || /^\d/.test(suffix)) throw new Error('A digit cannot touch {step}.');
  return { prefix, digits: Number(digits), suffix };
}

/** A JavaScript regular expression with the named group. Python's `(?P<name>` is read too. */
export function toPattern(written: string, group: string): string {
  if (written.length > MAX_PATTERN_LENGTH) {
    throw new Error(`A pattern has at most ${MAX_PATTERN_LENGTH} characters.`);
  }
  const pattern = written.replaceAll('(?P<', '(?<');
  if (!new RegExp(pattern).source.includes(`(?<${group}>`)) {
    throw new Error(`The pattern needs a named group, (?<${group}>...).`);
  }
  return pattern;
}

export function variables(run: PlannedRun): Invocation['env'] {
  const { batch, rate, order } = run;
  const cooldown = rate?.decay.style === 'cooldown' ? rate.decay : null;
  return withoutUnset({
    ANNEAL_SAVE_EVERY: run.saveEvery,
    ANNEAL_WEIGHTS_ONLY: Number(run.weightsOnly),
    ANNEAL_EXIT_AFTER_SECONDS: run.exitAfterSeconds,
    ANNEAL_HORIZON: order?.horizon,
    ANNEAL_HORIZON_SAMPLES: order?.samples,
    ANNEAL_DATA_START_STEP: order?.dataStartStep,
    ANNEAL_RANGE_TEST_FILE: run.rangeTest && `${run.saveDir}/${RANGE_TEST_FILE}`,
    ANNEAL_SEQ_LENGTH: batch?.seqLength,
    ANNEAL_GLOBAL_BATCH: batch?.segments[0].global,
    ANNEAL_BATCH_SCHEDULE:
      growsBatch(run) && batch?.segments.map(({ step, global }) => `${step}:${global}`).join(' '),
    ANNEAL_MICRO_BATCH: batch && (run.sizes.micro ?? 1),
    ANNEAL_GRAD_ACC_STEPS: run.accumulation,
    ANNEAL_LR: rate?.peak,
    ANNEAL_MIN_LR: rate?.min,
    ANNEAL_LR_DECAY: rate?.decay.style,
    ANNEAL_WARMUP_STEPS: rate?.warmup,
    ANNEAL_WARMUP_INIT: rate?.initial,
    ANNEAL_DECAY_END_STEP: rate?.end,
    ANNEAL_COOLDOWN_STEPS: cooldown?.length,
    ANNEAL_COOLDOWN_SHAPE: cooldown?.shape,
  });
}

/** Version 1 left the order's names free, so a user's own value for one stands. */
function invoke(run: PlannedRun): Invocation {
  const { ANNEAL_HORIZON, ANNEAL_HORIZON_SAMPLES, ANNEAL_DATA_START_STEP, ...env } = variables(run);
  const order = withoutUnset({ ANNEAL_HORIZON, ANNEAL_HORIZON_SAMPLES, ANNEAL_DATA_START_STEP });
  const defaults = Object.entries(order).map(([name, value]): [string, string] => [
    name,
    String(value),
  ]);
  const defaultEnv = Object.fromEntries(defaults);
  return { env, defaultEnv, options: {}, implied: {}, barredEnv: {}, barredOptions: [] };
}

export const script: Trainer = {
  layout: ({ stepFolder = 'step-{step}', tracker, trackerHolds = 'step', marker }) => ({
    ...parseStepFolder(stepFolder),
    trackers: marker ? [] : [{ file: tracker ?? 'latest.txt', holds: trackerHolds }],
    marker: marker ?? null,
    copies: [],
  }),
  log: ({ progress, validation }) => ({
    kind: 'pattern',
    progress: progress === undefined ? null : toPattern(progress, 'step'),
    validation: validation === undefined ? null : toPattern(validation, 'loss'),
  }),
  sampling: { order: 'unknown' },
  listColumns: 3,
  defaultSaveEvery: null,
  counts: 'steps',
  rangeTestFile: RANGE_TEST_FILE,
  readOptions: () => [],
  writeOption: (name, value) => `${name}=${value}`,
  names: {},
  review: (run) => noInfiniteSchedule(run, 'The script trainer'),
  invoke,
};
