// One way to read lines, whatever the format.
import type { LogFormat } from '../../model/log-format.ts';
import { ANNEAL_CUE, readAnneal } from './anneal.ts';
import { FATAL_CUE, readFatal } from './fatal.ts';
import {
  HUGGINGFACE_CUE,
  newHuggingFaceMemory,
  readHuggingFace,
  flushBuffered,
  type HuggingFaceMemory,
} from './huggingface.ts';
import { MEGATRON_CUE, readMegatron } from './megatron.ts';
import { readPatterns, type PatternMemory } from './pattern.ts';
import type { Reading } from './reading.ts';
import { SIGN_CUE, type SignMemory } from './signs.ts';
import { readTorchtitan, TORCHTITAN_CUE } from './torchtitan.ts';

/** What earlier lines have said that later ones need. It is stored as JSON. */
export interface DialectMemory extends SignMemory {
  huggingface?: HuggingFaceMemory;
  pattern?: PatternMemory;
}

const anyOf = (...cues: RegExp[]): RegExp =>
  new RegExp([...cues, FATAL_CUE, SIGN_CUE].map((cue) => cue.source).join('|'));

/** A line that lacks its format's cue says nothing. A user's pattern has no cue. */
export const CUES: Record<LogFormat['kind'], RegExp | null> = {
  megatron: anyOf(MEGATRON_CUE),
  huggingface: anyOf(ANNEAL_CUE, HUGGINGFACE_CUE),
  torchtitan: anyOf(ANNEAL_CUE, TORCHTITAN_CUE),
  pattern: null,
};

/** What each line says. Throws if a user's pattern is invalid or takes too long. */
export function readLines(
  format: LogFormat,
  memory: DialectMemory,
  lines: string[],
  fromStep: number | null,
): Reading[][] {
  return readDialect(format, memory, lines, fromStep).map((readings, index) => {
    // Any command can have Megatron or DeepSpeed inside it.
    const fatal = readFatal(lines[index] ?? '');
    return fatal ? [...readings, fatal] : readings;
  });
}

function readDialect(
  format: LogFormat,
  memory: DialectMemory,
  lines: string[],
  fromStep: number | null,
): Reading[][] {
  switch (format.kind) {
    case 'megatron':
      return lines.map((line) => listed(readMegatron(line)));
    case 'torchtitan':
      return lines.map((line) => listed(readAnneal(line) ?? readTorchtitan(line)));
    case 'huggingface': {
      const own = (memory.huggingface ??= newHuggingFaceMemory());
      return lines.map((line) => {
        const reading = readAnneal(line);
        if (!reading) return readHuggingFace(own, line, fromStep);
        if (own.anneal !== 'progress')
          own.anneal = reading.kind === 'progress' ? 'progress' : 'something';
        own.held = [];
        return [reading];
      });
    }
    case 'pattern': {
      const read = readPatterns(format, memory.pattern, lines);
      memory.pattern = read.memory;
      return read.readings;
    }
  }
}

/** What was waiting for a later line, once none will come. */
export function flushReadings({ huggingface }: DialectMemory): Reading[] {
  return huggingface ? flushBuffered(huggingface) : [];
}

function listed(reading: Reading | null): Reading[] {
  return reading ? [reading] : [];
}
