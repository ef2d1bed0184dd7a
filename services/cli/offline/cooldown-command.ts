// The shell for one cooldown. Its settings are those that a campaign's cooldown would get.
import { posix } from 'node:path';
import { shell } from '../../../generated/shell.ts';
import { batchSchedule } from '../../model/batch.ts';
import { formatRate } from '../../model/format.ts';
import { quoted } from '../../model/mistakes.ts';
import { parseNumber } from '../../model/quantities.ts';
import { quote } from '../../model/quote.ts';
import type { Resources } from '../../model/stage.ts';
import { megatronDeepSpeed as trainer } from '../../trainers/megatron-deepspeed/index.ts';
import { type Invocation, overruledBy, type PlannedRun } from '../../trainers/trainer.ts';
import { type Cooldown, type CooldownOptions, nameOf } from './cooldown-options.ts';
import { type ParentRun, warnOfRepeats } from './cooldown-parent.ts';
import { readOption } from './options.ts';

export interface CooldownCommand {
  text: string;
  warnings: string[];
}

const OVERRIDE_FLAG = '--override-opt_param-scheduler';

function shellLines(file: keyof typeof shell): string[] {
  const lines = shell[file].trimEnd().split('\n');
  return lines.filter((line) => !line.startsWith('#'));
}

/** Words as a shell would part them, with nothing expanded. */
function wordsIn(text: string): string[] {
  const quotes = /"([^"]*)"|'([^']*)'/g;
  if (/["']/.test(text.replace(quotes, ''))) throw new Error('A quote is not closed.');
  const words = text.match(/(?:"[^"]*"|'[^']*'|[^\s"'])+/g) ?? [];
  return words.map((word) => word.replace(quotes, '$1$2'));
}

/** `step` is there if --load names a step folder. */
export function loadFolderOf({ load }: CooldownOptions): { parent: string; step?: string } {
  const written = load.replace(/(?<=.)\/+$/, '');
  const step = /^global_step(\d+)$/.exec(posix.basename(written))?.[1];
  const folder = step === undefined ? written : posix.dirname(written);
  return { parent: /^\.\.?$/.test(posix.basename(folder)) ? posix.resolve(folder) : folder, step };
}

function foldersOf(
  options: CooldownOptions,
  { start }: Cooldown,
): { parent: string; root: string } {
  const { parent, step } = loadFolderOf(options);
  if (step !== undefined && Number(step) !== start) {
    throw new Error(
      `--load is the folder of step ${step}, not ${start}. Give the folder above it.`,
    );
  }
  const root = options.outputDir ?? `${parent}-cooldowns`;
  if (!/^\.\.(\/|$)/.test(posix.relative(parent, root))) {
    throw new Error('--output-dir is inside --load, which must stay as it is.');
  }
  return { parent, root };
}

function ratesOf(options: CooldownOptions): { peak: number | null; min: number } {
  const min = readOption('--min-lr', options.minLr, parseNumber);
  const peak = options.lr === undefined ? null : readOption('--lr', options.lr, parseNumber);
  if (min < 0 || (peak !== null && peak <= 0))
    throw new Error('--lr must be above 0, and --min-lr 0 or more.');
  if (peak !== null && min > peak) throw new Error(`--min-lr, ${options.minLr}, is above --lr.`);
  return { peak, min };
}

function runOf(
  options: CooldownOptions,
  cooldown: Cooldown,
  dir: string,
  resources: Resources,
  parent: ParentRun,
): PlannedRun {
  const { start, length } = cooldown;
  const endStep = start + length;
  const { horizon = endStep } = parent;
  // The batch is needed only to end short of the run's pool. Without it, the schedule counts steps.
  const sizes = horizon > endStep ? parent.batch : null;
  const { global = 1, seqLength = 1 } = sizes ?? {};
  const { peak, min } = ratesOf(options);
  const args = readOption('--extra-args', options.extraArgs ?? '', wordsIn);
  const decay = { style: 'cooldown', shape: 'minus-sqrt', length: length * global } as const;
  const clock = batchSchedule(seqLength, [{ samples: 0, global }]);
  return {
    own: { command: options.trainScript, env: parent.env, args, hasSecrets: false },
    resources,
    loadDir: `${dir}/source`,
    saveDir: `${dir}/checkpoints`,
    startStep: start,
    endStep,
    weightsOnly: false,
    rangeTest: false,
    saveEvery: null,
    dataList: options.dataFileList,
    batch: sizes && clock,
    thresholds: [],
    sizes: {},
    accumulation: null,
    rate: { peak: peak ?? min, min, initial: 0, warmup: 0, decay, end: endStep * global, clock },
    order:
      horizon > endStep
        ? { horizon, samples: sizes && horizon * global, phaseStep: 0, dataStartStep: 0 }
        : null,
    reversedFraction: options.fraction === 'S/T',
    exitAfterSeconds: null,
    source: null,
  };
}

function refuseRivals(args: string[], invocation: Invocation): void {
  for (const [name] of trainer.readOptions(args)) {
    if (name in invocation.options || name in invocation.implied || overruledBy(invocation, name)) {
      throw new Error(`--extra-args: ${quoted(name)} would overrule the cooldown's own settings.`);
    }
  }
}

function warningsOf(options: CooldownOptions, run: PlannedRun): (string | false)[] {
  const { peak, min } = ratesOf(options);
  const quoting =
    'train_alcf.sh hands its arguments to `bash -c` again, so spaces and shell characters in paths and --extra-args will be interpreted.';
  return [
    peak === null &&
      'There is no --lr, so the command takes the peak rate from $LR, or from the .env that the wrapper saved in --load.',
    peak !== null &&
      min > peak / 2 &&
      `The cooldown falls only from ${formatRate(peak)} to ${formatRate(min)}. See --min-lr.`,
    options.fraction === 'S/T' &&
      'The fraction is S/T, but Megatron-DeepSpeed reads it as the share spent cooling, R/T.',
    !options.overrideCkptOpt &&
      "With --no-override-ckpt-opt the checkpoint's own peak, minimum and style stay in force.",
    trainer.review(run).some(({ code }) => code === 'wrapper_quoting') && quoting,
  ];
}

export function cooldownCommand(
  options: CooldownOptions,
  cooldown: Cooldown,
  resources: Resources,
  parentRun: ParentRun,
): CooldownCommand {
  const { id, start, length } = cooldown;
  const { parent, root } = foldersOf(options, cooldown);
  const dir = `${root}/${nameOf(cooldown)}`;
  const run = runOf(options, cooldown, dir, resources, parentRun);
  const invocation = trainer.invoke(run);
  refuseRivals(run.own.args, invocation);

  const left = new Set(['LOAD']);
  if (options.lr === undefined) left.add('LR');
  if (!options.overrideCkptOpt) left.add('OVERRIDE_CKPT_OPT_PARAM').add(OVERRIDE_FLAG);
  const isKept = ([name]: [string, unknown]): boolean => !left.has(name);
  const variables = Object.entries({ ...run.own.env, ...invocation.env }).filter(isKept);
  const flags = Object.entries(invocation.options).filter(isKept);
  const words = [...flags.map((flag) => trainer.writeOption(...flag)), ...run.own.args];
  const { unread } = parentRun;
  const command = [
    'LOAD="$load"',
    ...variables.map(([name, value]) => `${name}=${quote(String(value))}`),
    ...(unread ? ['env "${taken[@]}"'] : []),
    `bash ${quote(options.trainScript)}`,
    ...words.map((word) => `  ${quote(word)}`),
    ...(unread ? ['  "${ending[@]}"'] : []),
  ];

  // A subshell, so that it can be pasted into a terminal by itself.
  const body = [
    'set -e',
    `parent=${quote(parent)} dir=${quote(dir)} step=${start} last=${run.endStep}`,
    ...(options.lr === undefined ? shellLines('services/cli/offline/parent-rate.sh') : []),
    ...shellLines('services/cli/offline/pin.sh'),
    ...(unread
      ? [`names=${quote(unread.join(' '))}`, ...shellLines('services/cli/offline/parent-run.sh')]
      : []),
    ...shellLines('services/trainers/megatron-deepspeed/own-config.sh'),
    `unset ${Object.keys(invocation.barredEnv).join(' ')} OVERRIDE_CKPT_OPT_PARAM`,
    command.join(' \\\n  '),
  ];
  const fraction = invocation.options['--lr_constant_plus_cooldown_frac'];
  const tag = `# id=${id} resume_step=${start} cooldown_steps=${length} total_iters=${run.endStep} frac=${fraction}`;
  const text = `${tag}\n(\n${body.map((line) => `  ${line}\n`).join('')})\n`;
  const warnings = [...warningsOf(options, run), warnOfRepeats(parentRun, cooldown)];
  return { text, warnings: warnings.filter((warning) => warning !== false) };
}
