// Lines read with the user's own regular expressions.
import { createContext, Script } from 'node:vm';
import type { LogFormat } from './format.ts';
import { isStep, progressAt, readFigure, type Progress, type Reading } from './reading.ts';

type Patterns = Extract<LogFormat, { kind: 'pattern' }>;
type Validation = Extract<Reading, { kind: 'validation' }>;
type Groups = Record<string, string | undefined> | undefined;

// A sound pattern needs a few hundredths of this, even on a busy machine.
const LIMIT_MS = 500;
const LIMIT_MS_A_LINE = 0.02;

const NOT_FINITE = /-?\b(?:nan|inf|infinity)\b/i;
const STAND_IN = '9.080706050403';

/** Takes Python's spelling of a named group too. Throws a SyntaxError. */
function compilePattern(source: string): RegExp {
  return new RegExp(source.replaceAll('(?P<', '(?<'));
}

/** What each line says: it can match both patterns. Throws if a pattern is invalid or takes too long. */
export function readPatterns(patterns: Patterns, lines: string[]): Reading[][] {
  if (lines.length === 0) return [];
  const progress = patterns.progress === null ? null : compilePattern(patterns.progress);
  const validation = patterns.validation === null ? null : compilePattern(patterns.validation);
  return withinTime(LIMIT_MS + Math.ceil(lines.length * LIMIT_MS_A_LINE), () =>
    lines.map((line) => [match(progress, line), match(validation, line)]),
  ).map(([step, result]) => combine(readProgress(step), readValidation(result)));
}

// Few people think of NaN when they write `[\d.]+`, and that is the line that matters most. So a
// line that gives no loss is tried again with a number standing in for each NaN.
function match(pattern: RegExp | null, line: string): Groups {
  const groups = pattern?.exec(line)?.groups;
  if (!pattern || groups?.loss || !NOT_FINITE.test(line)) return groups;
  const again = pattern.exec(line.replace(new RegExp(NOT_FINITE, 'gi'), STAND_IN))?.groups;
  if (!again) return groups;
  return Object.fromEntries(
    Object.entries(again).map(([name, text]) => [name, text === STAND_IN ? 'nan' : text]),
  );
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

function readProgress(groups: Groups): Progress | null {
  const step = readFigure(groups?.step).value;
  if (!groups || !isStep(step)) return null;
  const rate = readFigure(groups.rate);
  const tokens = readFigure(groups.tokens);
  return {
    ...progressAt(step),
    loss: readFigure(groups.loss).value,
    rate: rate.value,
    rateSlack: rate.slack,
    tokens: tokens.value,
    tokensSlack: tokens.slack,
    gradNorm: readFigure(groups.gradNorm).value,
    tokensPerSecond: readFigure(groups.throughput).value,
  };
}

function readValidation(groups: Groups): Validation | null {
  const loss = readFigure(groups?.loss).value;
  if (loss === null) return null;
  const step = readFigure(groups?.step).value;
  return { kind: 'validation', step: isStep(step) ? step : null, loss, set: '' };
}
