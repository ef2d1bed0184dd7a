// Finds the line most like a progress line in a log that was not understood, and what would read it.
import type { LogFormat } from '../../model/log-format.ts';
import { type DialectMemory, readLines, flushReadings } from './dialects.ts';
import { splitLines } from './lines.ts';
import { evidence } from './text.ts';

const BUILT_IN = ['megatron', 'huggingface', 'torchtitan'] as const;

export interface Nearest {
  /** One line, or two where the step stands before the line with the loss. */
  lines: string[];
  /** The built-in format that reads it, and a pattern that was tried on it and does. */
  format: (typeof BUILT_IN)[number] | null;
  pattern: string | null;
}

const CUE = /loss|step|iter|%\|/i;
/** Enough to get past any trainer's start-up, and few enough to take a moment. */
const MAX_LINES = 100_000;

// Each captures the text that stands before its figure.
const STEP = /(?<![\w/])((?:global.)?(?:step|iter(?:ation)?|it|update|batch)['"]?[ :=#[]{1,12})\d/i;
const BAR = /(\d%\|[^|]*\| *)\d+\/\d/;
const LOSS = /(?<![\w/'"])(['"]?[\w/]{0,40}loss['"]?[ :=]{1,12}['"]?)-?(\d*\.\d|\d|nan\b|inf\b)/i;
const VALIDATION = /val|test/i;

export function searchNearest(): {
  take(bytes: Uint8Array, last: boolean): void;
  found(): Nearest | null;
} {
  let pending = '';
  let searched = 0;
  let stepLine: string | null = null;
  let best = { score: 0, lines: [] as string[] };
  return {
    take(bytes, last) {
      if (searched > MAX_LINES) return;
      const split = splitLines(pending, last ? Buffer.concat([bytes, Buffer.of(10)]) : bytes, CUE);
      pending = split.pending;
      searched += split.lines.length;
      for (const line of split.lines) {
        const hasStep = STEP.test(line) || BAR.test(line);
        const [, loss, figure = ''] = LOSS.exec(line) ?? [];
        const apart = loss !== undefined && !hasStep && stepLine !== null ? [stepLine] : [];
        // A whole number is more likely a setting.
        const doubtful = VALIDATION.test(loss ?? '') || /^\d$/.test(figure);
        const lossScore = loss === undefined ? 0 : doubtful ? 2 : 6;
        const score = 1 + lossScore + (hasStep ? 2 : apart.length);
        if (score > best.score) best = { score, lines: [...apart, line] };
        if (hasStep) stepLine = line;
      }
    },
    found() {
      const { lines } = best;
      if (lines.length === 0) return null;
      const format = BUILT_IN.find((kind) => readsLoss({ kind }, lines)) ?? null;
      const progress = patternFor(lines);
      const reads = progress && readsLoss({ kind: 'pattern', progress, validation: null }, lines);
      return { lines: lines.map(evidence), format, pattern: reads ? progress : null };
    },
  };
}

function readsLoss(format: LogFormat, lines: string[]): boolean {
  const memory: DialectMemory = {};
  return [...readLines(format, memory, lines, null).flat(), ...flushReadings(memory)].some(
    (reading) => reading.kind === 'progress' && reading.loss !== null,
  );
}

function patternFor(lines: string[]): string | null {
  const [first = '', last = first] = lines;
  const step = STEP.exec(first) ?? BAR.exec(first);
  const loss = LOSS.exec(last);
  if (!step?.[1] || !loss?.[1]) return null;
  const lead = step[1].includes('%|') ? String.raw`\| *` : literal(step[1]);
  const parts = [
    String.raw`${lead}(?<step>\d+)${step[1].includes('%|') ? '/' : ''}`,
    String.raw`${literal(loss[1])}(?<loss>[\w.+-]+)`,
  ];
  if (lines.length > 1) return parts.join('|');
  return (step.index < loss.index ? parts : parts.reverse()).join('.*?');
}

/** Figures are often padded to a width, so any number of spaces will do. */
function literal(text: string): string {
  const escaped = text.replaceAll('[', '\\[').replace(/ +/g, ' *');
  return /^\w/.test(text) ? `\\b${escaped}` : escaped;
}
