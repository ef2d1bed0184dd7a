// The lines of Megatron-LM, Megatron-Bridge and Megatron-DeepSpeed. ALCF's fork of the last writes
// `learning_rate=2e-05` where the others write `learning rate: 2.000000E-05`.
// BigScience's fork and GPT-NeoX spell the loss `lm-loss` and `lm_loss`.
import {
  finite,
  isStep,
  parseLoggedNumber,
  progressAt,
  type Progress,
  type Reading,
} from './reading.ts';

/** Every line that `readMegatron` knows holds one of these words. */
export const MEGATRON_CUE = /iteration|Evaluating|valid|checkpoint|seq_length|_to_skip|Skipping/;

const PROGRESS = /\biteration[= ] *(\d+)\/ *\d+ \|/;
const RANGE_TEST = /LR Finder: iteration (\d+)\/\d+, lr: (\S+), loss: (\S+)/;
const EVALUATED = /\bvalid(?:ation)?(\S{0,80}) (?:loss|results) at ([^|]{1,200})\|/;
// ALCF's fork puts nothing between the value and the next name: `value=2.697780lm loss PPL=`.
const EVALUATED_LOSS =
  /(?:lm[ _-]loss|\| loss) value[:=] ?(-?(?:\d+\.\d+(?:e[+-]\d+)?|nan|inf))(?=[ l|])/i;
const SAVED = /successfully saved (?:local )?checkpoint (?:at|from) iteration +(\d+)/;
const LOADED = /successfully loaded checkpoint from .{1,1000} at iteration +(\d+)/;
const BUSY = /Evaluating (?:iter|on) \d|saving checkpoint at iteration/;
const OVERFLOW = /(?:OVERFLOW!|Overflow detected).{0,40}Skipping step/;
const SEQUENCE_LENGTH = /(?:^|\s)seq_length \.{3,} (\d{1,9})$/;

export function readMegatron(line: string): Reading | null {
  const progress = PROGRESS.exec(line);
  if (progress) {
    return readProgress(Number(progress[1]), line.slice(progress.index + progress[0].length - 1));
  }
  const evaluated = EVALUATED.exec(line);
  if (evaluated) return readEvaluation(line, evaluated[1] ?? '', evaluated[2] ?? '');
  if (BUSY.test(line)) return { kind: 'busy' };

  const saved = parseLoggedNumber(SAVED.exec(line)?.[1]);
  if (isStep(saved)) return { kind: 'saved', step: saved };
  const loaded = parseLoggedNumber(LOADED.exec(line)?.[1]);
  if (isStep(loaded)) return { kind: 'loaded', step: loaded };
  if (line.includes('checkpoints and will start from random'))
    return { kind: 'loaded', step: null };

  const tokens = parseLoggedNumber(SEQUENCE_LENGTH.exec(line)?.[1]);
  if (tokens) return { kind: 'sizes', batch: null, seqLength: tokens };
  if (line.includes("in 'ranges_to_skip', skipping")) return { kind: 'passed_over' };
  if (OVERFLOW.test(line)) return { kind: 'overflow' };
  return readRangeTest(line);
}

// A field counts only with the bar after it, so a number that was cut short is never read.
function field(name: string): (fields: string) => number | null {
  const pattern = new RegExp(`\\| ${name.replaceAll(' ', '[ _-]')}[:=] *([^ |]+) \\|`);
  return (fields) => parseLoggedNumber(pattern.exec(fields)?.[1]);
}

const read = {
  lmLoss: field('lm loss'),
  loss: field('loss'),
  rate: field('learning rate'),
  tokens: field('consumed tokens'),
  batch: field('global batch size'),
  seqLength: field('actual seqlen'),
  gradNorm: field('grad norm'),
  milliseconds: field('elapsed time per iteration \\(?ms\\)?'),
  samplesPerSecond: field('samples per second'),
  skipped: field('number of skipped iterations'),
  skippedForNan: field('number of nan iterations'),
  lossScale: field('loss scale'),
};

// The losses stand right after the batch size. One that is NaN fails `avg > 0` and is left out.
const NO_LOSSES = /batch.size[:=] *\d+ \| (?:loss.scale|grad.norm|actual.seqlen|number.of)/;
const ANY_LOSS = /loss[:=]/;
const LENGTH_VARIES = /curriculum.seqlen|reserved.length/;

function readProgress(step: number, fields: string): Progress | null {
  if (!isStep(step)) return null;

  const skipped = Math.max(0, read.skipped(fields) || 0);
  const printed = read.lmLoss(fields) ?? read.loss(fields);
  // Newer Megatron-LM prints a loss of 0 when it skipped every step since the line before.
  const noSteps = printed === 0 && skipped > 0;
  const loss = noSteps ? null : printed;
  const skippedForNan = read.skippedForNan(fields);
  const allSkipped = skipped > 0 && skippedForNan !== null && !ANY_LOSS.test(fields);
  const milliseconds = read.milliseconds(fields);
  return {
    kind: 'progress',
    step,
    loss,
    lossOmitted: loss === null && (noSteps || allSkipped || NO_LOSSES.test(fields)),
    listsLosses: skippedForNan !== null,
    rate: read.rate(fields),
    tokens: read.tokens(fields),
    // Six digits are more than the plan is checked to.
    rateSlack: 0,
    tokensSlack: 0,
    batch: read.batch(fields),
    seqLength: LENGTH_VARIES.test(fields) ? null : read.seqLength(fields),
    gradNorm: read.gradNorm(fields),
    secondsPerStep: milliseconds === null ? null : milliseconds / 1000,
    samplesPerSecond: read.samplesPerSecond(fields),
    tokensPerSecond: null,
    skipped: isStep(skipped) ? skipped : 0,
    skippedForNan: skippedForNan ?? 0,
    lossScale: finite(read.lossScale(fields)) ?? 1,
  };
}

function readEvaluation(line: string, set: string, when: string): Reading {
  // The test set's result is headed "validation loss" too.
  if (/\btest (?:set|data)/.test(when)) return { kind: 'tested' };
  const loss = parseLoggedNumber(EVALUATED_LOSS.exec(line)?.[1]);
  if (loss === null) return { kind: 'tested' };
  const step = parseLoggedNumber(/iteration +(\d+)/.exec(when)?.[1]);
  return { kind: 'validation', step: isStep(step) ? step : null, loss, set };
}

function readRangeTest(line: string): Progress | null {
  const match = RANGE_TEST.exec(line);
  const step = parseLoggedNumber(match?.[1]);
  if (!match || !isStep(step)) return null;
  return {
    ...progressAt(step),
    rate: parseLoggedNumber(match[2]),
    loss: parseLoggedNumber(match[3]),
  };
}
