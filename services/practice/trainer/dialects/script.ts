// A trainer that knows nothing but the ANNEAL_* variables. It writes both a completion marker
// and a tracker, so that a definition can rely on either.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Layout, savedSteps, writeInPlace } from '../checkpoint.ts';
import { DEFAULT_MIX, readDataList, words } from '../data.ts';
import { UsageError } from '../failure.ts';
import { parseFlags } from '../flags.ts';
import { fixed, general } from '../numbers.ts';
import { checkSchedule, type Schedule } from '../rate.ts';
import { type Run, RUN_DEFAULTS, type Voice } from '../run.ts';

const MARKER = 'DONE';

const folder = (step: number): string => `step-${step}`;

export const SCRIPT_LAYOUT: Layout = {
  folder,
  weightsFile: 'model.bin',
  optimizerFile: 'optimizer.bin',
  latest: (dir) =>
    savedSteps(dir, { folder })
      .map(folder)
      .findLast((name) => existsSync(join(dir, name, MARKER))) ?? null,
  markComplete(dir, step) {
    writeInPlace(join(dir, folder(step), MARKER), '');
    writeInPlace(join(dir, 'latest.txt'), String(step));
  },
};

const VOICE: Voice = {
  noCheckpoint: (dir) => `no checkpoint in ${dir}; starting from random weights`,
  loaded: (dir, step) => `resumed at ${step} from ${dir}`,
  progress: ({ step, loss, rate, tokens }) =>
    `step ${step} loss ${fixed(loss, 6)} lr ${general(rate)} tokens ${tokens}`,
  validation: (step, loss) => `validation at ${step}: loss ${fixed(loss, 6)}`,
  saving: (dir, step) => `saving ${join(dir, folder(step))}`,
  saved: (dir, step) => `saved ${join(dir, folder(step))}`,
};

const setting = (name: string): string | undefined => process.env[`ANNEAL_${name}`] || undefined;
const number = (name: string, usual: number): number => Number(setting(name) ?? usual);

/** In steps, all counted from 0. */
function readSchedule(lastStep: number): Schedule {
  const decay = setting('LR_DECAY') ?? 'constant';
  const shape = (setting('COOLDOWN_SHAPE') ?? 'linear').replace('-', '_');
  return checkSchedule({
    peak: number('LR', 2e-4),
    min: number('MIN_LR', 0),
    start: number('WARMUP_INIT', 0),
    style: decay === 'cooldown' ? 'WSD' : decay,
    warmup: number('WARMUP_STEPS', 0),
    warmupTokens: null,
    decay: number('DECAY_END_STEP', lastStep),
    wsd: { length: number('COOLDOWN_STEPS', 0), shape },
    alcf: null,
  });
}

/** ANNEAL_BATCH_SCHEDULE is `STEP:BATCH ...`, where each batch holds once STEP steps are done. */
function readBatch(): Run['batchAt'] {
  const levels = words(setting('BATCH_SCHEDULE') ?? '').map((pair) => pair.split(':').map(Number));
  const usual = number('GLOBAL_BATCH', 1);
  return (_samples, step) => levels.findLast(([from = 0]) => from <= step)?.[1] ?? usual;
}

export function script(args: string[]): Run {
  const flags = parseFlags(args, { seed: 'int' });
  const [loadDir, saveDir, list] = ['LOAD_DIR', 'SAVE_DIR', 'DATA_LIST'].map(setting);
  const lastStep = number('END_STEP', 0);
  if (!saveDir || !lastStep)
    throw new UsageError('ANNEAL_SAVE_DIR and ANNEAL_END_STEP must be set.');
  const take = number('WEIGHTS_ONLY', 0) ? 'weights' : 'all';
  const table = setting('RANGE_TEST_FILE');
  return {
    ...RUN_DEFAULTS,
    layout: SCRIPT_LAYOUT,
    voice: VOICE,
    seed: flags.number('seed') ?? RUN_DEFAULTS.seed,
    mix: list ? readDataList(list) : DEFAULT_MIX,
    poolAt: () => ({ shuffles: 'epochs', from: 0, to: Number.MAX_SAFE_INTEGER }),
    seqLength: number('SEQ_LENGTH', 1),
    batchAt: readBatch(),
    lastStep,
    schedule: readSchedule(lastStep),
    scheduleCounts: 'steps',
    load: loadDir ? { dir: loadDir, take, policy: 'override', required: false } : null,
    saveDir,
    saveEvery: number('SAVE_EVERY', 0),
    logEvery: 1,
    evalEvery: 100,
    exitAfterMinutes: number('EXIT_AFTER_SECONDS', 0) / 60,
    rangeTest: table ? { steps: lastStep - number('START_STEP', 0), file: table } : null,
  };
}
