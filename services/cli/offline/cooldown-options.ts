// Which cooldowns the flags of `anneal cooldown` ask for.
import { shareOfSteps } from '../../model/milestones.ts';
import { quoted } from '../../model/mistakes.ts';
import { MAX_STEP, parseCount, parseTokens } from '../../model/quantities.ts';
import { parseFraction, readOption } from './options.ts';

export interface CooldownOptions {
  /** The options that were typed, and are not defaults. */
  stated: string[];
  load: string;
  dataFileList: string;
  outputDir?: string;
  checkpointIters?: string[];
  cooldownSteps?: string[];
  checkpointIds?: string[];
  pairs?: string[];
  cooldownPercent?: string;
  trainIters?: string;
  trainTokens?: string;
  horizon?: string;
  lr?: string;
  minLr: string;
  trainScript: string;
  modelArch: string;
  opt: string;
  gradAccSteps: string;
  globalBatch?: string;
  microBatch?: string;
  sequenceLength?: string;
  zeroStage?: string;
  useActivationCheckpointing: string;
  tokenizerType: string;
  tokenizerModel: string;
  extraArgs?: string;
  overrideCkptOpt: boolean;
  fraction: 'R/T' | 'S/T';
  emitSh?: string | true;
  splitById?: boolean;
  includeHeader?: string | true;
  queue: string;
  project: string;
  walltime: string;
  filesystems: string;
  nodes: string;
}

export interface Cooldown {
  id: string;
  start: number;
  length: number;
}

const MAX_COOLDOWNS = 10_000;

export function countIn(
  flag: string,
  text: string | undefined,
  least = 1,
  most?: number,
): number | undefined {
  return text === undefined ? undefined : readOption(flag, text, (n) => parseCount(n, least, most));
}

function countsIn(flag: string, texts: string[] | undefined): number[] | undefined {
  return texts?.map((text) => readOption(flag, text, parseCount));
}

function readId(text: string): string {
  if (/^\w[\w.-]{0,63}$/.test(text)) return text;
  throw new Error(`The id ${quoted(text)} must be letters, digits, ".", "_" or "-".`);
}

function readPairs(pairs: string[]): Cooldown[] {
  let unnamed = 0;
  return pairs.map((pair) =>
    readOption('--pairs', pair, (text) => {
      const [length, start, id, ...rest] = text.split(':').reverse();
      if (length === undefined || start === undefined || rest.length > 0) {
        throw new Error(`${quoted(text)} is not S:R or id:S:R.`);
      }
      return {
        id: readId(id ?? String(++unnamed)),
        start: parseCount(start),
        length: parseCount(length),
      };
    }),
  );
}

function lastStepIn(options: CooldownOptions): number | undefined {
  const { trainIters, trainTokens } = options;
  if (trainTokens === undefined) return countIn('--train-iters', trainIters);
  if (trainIters !== undefined) throw new Error('Give --train-iters or --train-tokens, not both.');
  const batch = countIn('--global-batch', options.globalBatch);
  const seqLength = countIn('--sequence-length', options.sequenceLength);
  if (!batch || !seqLength)
    throw new Error('--train-tokens needs --global-batch and --sequence-length.');
  return Math.floor(readOption('--train-tokens', trainTokens, parseTokens) / (batch * seqLength));
}

/** Any two of S, R and the last step give the third. */
function readGrid(options: CooldownOptions, end: number | undefined): Cooldown[] {
  const { cooldownPercent, checkpointIds } = options;
  const starts = countsIn('-S', options.checkpointIters);
  const lengths = countsIn('-R', options.cooldownSteps);
  if (lengths && cooldownPercent) throw new Error('Give -R or --cooldown-percent, not both.');
  if ((starts?.length ?? 1) * (lengths?.length ?? 1) > MAX_COOLDOWNS) {
    throw new Error(`That is more than ${MAX_COOLDOWNS} cooldowns, the limit.`);
  }
  const lengthsFor = (whole: number): number[] | undefined =>
    cooldownPercent === undefined
      ? lengths
      : [shareOfSteps(readOption('--cooldown-percent', cooldownPercent, parseFraction), whole)];

  const rows = starts
    ? starts.map((start) => ({
        start,
        lengths: lengthsFor(start) ?? (end === undefined ? [] : [end - start]),
      }))
    : (end === undefined ? [] : (lengthsFor(end) ?? [])).map((length) => ({
        start: (end ?? 0) - length,
        lengths: [length],
      }));
  if (rows.every((row) => row.lengths.length === 0)) {
    throw new Error('Say which cooldowns: give -S and -R, or --pairs.');
  }
  if (checkpointIds && checkpointIds.length !== rows.length) {
    throw new Error(`--checkpoint-ids has ${checkpointIds.length} ids for ${rows.length} steps.`);
  }
  return rows.flatMap(({ start, lengths }, index) => {
    const id = readId(checkpointIds?.[index] ?? String(index + 1));
    return lengths.map((length) => ({ id, start, length }));
  });
}

export function nameOf({ id, start, length }: Cooldown): string {
  return `cooldown_id${id}_s${start}_r${length}_t${start + length}`;
}

export function readCooldowns(options: CooldownOptions): Cooldown[] {
  const { pairs, checkpointIters, cooldownSteps, cooldownPercent, checkpointIds } = options;
  if (pairs && (checkpointIters ?? cooldownSteps ?? cooldownPercent ?? checkpointIds)) {
    throw new Error('Give --pairs, or -S and -R, not both.');
  }
  const end = lastStepIn(options);
  const cooldowns = pairs ? readPairs(pairs) : readGrid(options, end);
  const names = new Set<string>();
  for (const cooldown of cooldowns) {
    const { start, length } = cooldown;
    const which = `S=${start} and R=${length}`;
    if (start < 1 || length < 1) throw new Error(`This comes to ${which}. Both must be above 0.`);
    if (start + length > MAX_STEP)
      throw new Error(`${which} end past step ${MAX_STEP}, the limit.`);
    if (end !== undefined && start + length !== end) {
      throw new Error(
        `${which} end at step ${start + length}, but the last step is given as ${end}.`,
      );
    }
    if (names.has(nameOf(cooldown))) throw new Error(`${which} are given twice.`);
    names.add(nameOf(cooldown));
  }
  return cooldowns;
}
