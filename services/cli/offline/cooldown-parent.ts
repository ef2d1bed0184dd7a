// The run that `anneal cooldown` branches from. A flag counts first, then what the run recorded, then the flag's default.
import { parseNumber } from '../../model/quantities.ts';
import { fixedByArch } from '../../trainers/megatron-deepspeed/review.ts';
import { PASSED_ON, runRecord } from '../../trainers/megatron-deepspeed/run-record.ts';
import { withoutUnset, type RunSettings } from '../../trainers/trainer.ts';
import { type Cooldown, type CooldownOptions, countIn } from './cooldown-options.ts';
import { readOption } from './options.ts';
import { readRunRecord } from './run-settings.ts';

export interface ParentRun {
  env: Record<string, string>;
  /** The last step that it was launched for, which fixes its sample order. */
  horizon: number | undefined;
  /** Null unless it is sure to be the run's, since its tokens so far are counted by it. */
  batch: { global: number; seqLength: number } | null;
  /** Where its record is not on this machine, the variables to read from it when the command runs. */
  unread: string[] | null;
  /** What was taken from its record. */
  taken: Record<string, string>;
  warnings: string[];
}

const OPTION_OF_VARIABLE = {
  MODEL_ARCH: 'modelArch',
  OPT: 'opt',
  TOKENIZER_TYPE: 'tokenizerType',
  TOKENIZER_MODEL: 'tokenizerModel',
  GRAD_ACC_STEPS: 'gradAccSteps',
  GLOBAL_BATCH: 'globalBatch',
  MICRO_BATCH: 'microBatch',
  SEQ: 'sequenceLength',
  ZERO_STAGE: 'zeroStage',
  USE_ACTIVATION_CHECKPOINTING: 'useActivationCheckpointing',
  DATA_FILE_LIST: 'dataFileList',
} as const;
type Variable = keyof typeof OPTION_OF_VARIABLE;

/** With another value of one of these, a cooldown is not that run's. */
const VITAL: Variable[] = ['MODEL_ARCH', 'OPT', 'ZERO_STAGE', 'GLOBAL_BATCH'];

const flagOf = (name: Variable): string =>
  `--${OPTION_OF_VARIABLE[name].replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

function flaggedVariables(options: CooldownOptions): Record<string, string> {
  const count = (name: Variable, least?: number, most?: number): string | undefined =>
    countIn(flagOf(name), options[OPTION_OF_VARIABLE[name]], least, most)?.toString();
  return withoutUnset({
    MODEL_ARCH: options.modelArch,
    OPT: options.opt,
    TOKENIZER_TYPE: options.tokenizerType,
    TOKENIZER_MODEL: options.tokenizerModel,
    GRAD_ACC_STEPS: count('GRAD_ACC_STEPS'),
    GLOBAL_BATCH: count('GLOBAL_BATCH'),
    MICRO_BATCH: count('MICRO_BATCH'),
    SEQ: count('SEQ'),
    ZERO_STAGE: count('ZERO_STAGE', 0, 3),
    USE_ACTIVATION_CHECKPOINTING: count('USE_ACTIVATION_CHECKPOINTING', 0, 1),
  });
}

function sureBatch(
  env: ParentRun['env'],
  run: RunSettings,
  isStated: (name: string) => boolean,
): ParentRun['batch'] {
  const isArchSure = isStated('MODEL_ARCH') || run.env.MODEL_ARCH !== undefined;
  const fixed = isArchSure ? fixedByArch(env.MODEL_ARCH ?? '')?.SEQ : undefined;
  const [global, seqLength] = [Number(env.GLOBAL_BATCH), fixed ?? Number(env.SEQ)];
  const agrees = !run.batch || (run.batch.global === global && run.batch.seqLength === seqLength);
  return agrees && global > 0 && seqLength > 0 ? { global, seqLength } : null;
}

function differences(
  options: CooldownOptions,
  env: ParentRun['env'],
  run: RunSettings,
  file: string,
): string[] {
  const recorded: ParentRun['env'] = { ...run.env, ...run.batch?.variables };
  const pairs = [
    ...[...VITAL, 'SEQ' as const].map((name) => [
      flagOf(name),
      run.spell(name, env[name] ?? ''),
      recorded[name],
    ]),
    ['--horizon', countIn('--horizon', options.horizon), run.horizon],
    ['--lr', options.lr && readOption('--lr', options.lr, parseNumber), run.peak],
  ];
  const isResized = options.stated.includes('nodes') && !options.stated.includes('gradAccSteps');
  return [
    ...pairs.map(
      ([flag, stated, had]) =>
        stated !== undefined &&
        had !== undefined &&
        stated !== had &&
        `${flag} is ${stated}, but ${file} says ${had}.`,
    ),
    (run.decay ?? 'constant') !== 'constant' &&
      `The run's rate follows ${run.decay}, and a cooldown starts from --lr. Give the rate at step S, or use a campaign, which works it out.`,
    isResized &&
      run.gpus !== undefined &&
      `The run had ${run.gpus} GPUs. On another number, its batch needs other --grad-acc-steps.`,
  ].filter((warning) => warning !== false);
}

export async function parentRun(options: CooldownOptions, folder: string): Promise<ParentRun> {
  const file = `${folder}/${runRecord.file}`;
  const values = await readRunRecord(runRecord, file);
  const run = runRecord.read(values);
  const recorded: ParentRun['env'] = { ...run.env, ...run.batch?.variables };
  const isStated = (name: string): boolean =>
    options.stated.includes(OPTION_OF_VARIABLE[name as Variable]);
  const taken = Object.fromEntries(Object.entries(recorded).filter(([name]) => !isStated(name)));
  const env = { ...flaggedVariables(options), ...taken };
  const horizon = countIn('--horizon', options.horizon) ?? run.horizon;
  const isRead = Object.keys(values).length > 0;

  const warnings = differences(options, env, run, file);
  const missing = VITAL.filter((name) => !isStated(name) && !(name in recorded)).map(flagOf);
  if (horizon === undefined) missing.push('--horizon');
  if (missing.length > 0) {
    const cause = isRead
      ? `${file} does not hold all of the run's settings, so`
      : `${file} cannot be read here. The command looks for it when it runs. If there is none,`;
    warnings.push(`${cause} give ${missing.join(', ')}, or the defaults apply.`);
  }
  const names = [...PASSED_ON, 'GLOBAL_BATCH', 'SEQ', ...(horizon ? [] : ['TRAIN_ITERS'])];
  const unread = isRead ? null : names.filter((name) => !isStated(name));
  return { env, horizon, batch: sureBatch(env, run, isStated), unread, taken, warnings };
}

/** Past the run's horizon the trainer shuffles a new pool, of which the run has had S of T. */
export function warnOfRepeats({ horizon }: ParentRun, { start, length }: Cooldown): string | false {
  if (horizon === undefined || start + length <= horizon) return false;
  const percent = Math.round((100 * start) / (start + length));
  return `The cooldown from step ${start} ends past the run's last step, ${horizon}, so the trainer reshuffles and about ${percent}% of its samples are repeats.`;
}
