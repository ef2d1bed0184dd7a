// Lines read with the user's own regular expressions.
import { createContext, Script } from 'node:vm';
import type { LogFormat } from '../../model/log-format.ts';
import { matcherOf, type Match, type PartialMatch } from './matching.ts';
import { readMegatron } from './megatron.ts';
import { isStep, progressAt, readFigure, type Progress, type Reading } from './reading.ts';

type Patterns = Extract<LogFormat, { kind: 'pattern' }>;
type Validation = Extract<Reading, { kind: 'validation' }>;

export interface PatternMemory {
  progress: PartialMatch;
  validation: PartialMatch;
}

// A sound pattern needs a few hundredths of this, even on a busy machine.
const LIMIT_MS = 500;
const LIMIT_MS_A_LINE = 0.02;

const GRADIENT_NOT_FINITE = /grad.?norm\W{1,5}(?:tensor\()?(?:nan|inf)\b/i;
const TORCHTITAN = /\bmemory: .* [tw]ps: /;

/**
 * What each line says: it can match both patterns. Throws if a pattern is invalid or takes too long,
 * and so leaves `before` as it was.
 */
export function readPatterns(
  patterns: Patterns,
  before: PatternMemory | undefined,
  lines: string[],
): { readings: Reading[][]; memory: PatternMemory } {
  const memory = structuredClone(before) ?? { progress: {}, validation: {} };
  if (lines.length === 0) return { readings: [], memory };
  const progress = patterns.progress === null ? null : matcherOf(patterns.progress);
  const validation = patterns.validation === null ? null : matcherOf(patterns.validation);
  const searched = lines.length * Math.max(progress?.reach ?? 1, validation?.reach ?? 1);
  const readings = withinTime(LIMIT_MS + Math.ceil(searched * LIMIT_MS_A_LINE), () =>
    lines.map((line) => ({
      line,
      step: progress?.take(memory.progress, line),
      result: validation?.take(memory.validation, line),
    })),
  ).map(({ line, step, result }): Reading[] => {
    const validated = result && result !== 'step' ? readValidation(result) : null;
    const read = step && step !== 'step' ? readProgress(step) : null;
    const skips = progress && !read?.loss ? readSkips(line) : null;
    if (skips) return [skips];
    return step === 'step' ? [validated ?? { kind: 'busy' }] : combine(read, validated);
  });
  return { readings, memory };
}

function combine(progress: Progress | null, validation: Validation | null): Reading[] {
  if (!progress || !validation) return [progress, validation].filter((reading) => reading !== null);
  // A loose progress pattern matches a validation line too, and takes its loss for training's.
  return progress.loss === validation.loss ? [validation] : [progress, validation];
}

const CALL = new Script('work()');
const sandbox: { work?: () => unknown } = createContext({});

// A regular expression can backtrack for years, and only a script's timeout interrupts it.
function withinTime<T>(timeout: number, work: () => T): T {
  sandbox.work = work;
  try {
    return CALL.runInContext(sandbox, { timeout }) as T;
  } finally {
    delete sandbox.work;
  }
}

/** Megatron leaves the loss out when it matters most, and a pattern for its lines then misses them. */
function readSkips(line: string): Reading | null {
  const reading = /[Ss]kip/.test(line) ? readMegatron(line) : null;
  if (reading?.kind === 'passed_over' || reading?.kind === 'overflow') return reading;
  if (reading?.kind !== 'progress' || !reading.lossOmitted) return null;
  // Only what the pattern asks for is held to the plan.
  return { ...reading, batch: null, seqLength: null, rate: null, tokens: null };
}

function readProgress(found: Match): Progress | null {
  const { groups, text, adds } = found;
  const step = readFigure(groups.step).value;
  if (!isStep(step)) return null;
  const rate = readFigure(groups.rate);
  const tokens = readFigure(groups.tokens);
  return {
    ...progressAt(step),
    adds,
    loss: readLoss(found),
    rate: rate.value,
    rateSlack: rate.slack,
    tokens: tokens.value,
    tokensSlack: tokens.slack,
    // It tells a NaN that is printed as 0 from a true 0, so it is seen even if no group asks for it.
    gradNorm: readFigure(groups.gradNorm).value ?? (GRADIENT_NOT_FINITE.test(text) ? NaN : null),
    tokensPerSecond: readFigure(groups.throughput).value,
  };
}

function readValidation(found: Match): Validation | null {
  const loss = readLoss(found);
  if (loss === null) return null;
  const step = readFigure(found.groups.step).value;
  return { kind: 'validation', step: isStep(step) ? step : null, loss, set: '' };
}

// A pipeline stage that has no loss prints -1, or a sum of several, and in torchtitan also a share
// of them. Any other loss below 0 is real, as in reinforcement learning.
function readLoss({ groups, text }: Match): number | null {
  const loss = readFigure(groups.loss).value;
  if (loss === null || !Number.isFinite(loss) || !groups.loss?.trim().startsWith('-')) return loss;
  return (loss < 0 && Number.isInteger(loss)) || TORCHTITAN.test(text) ? null : loss;
}
