// Numbers, amounts and durations as people write them. Each parser throws an Error that says why.
import { z } from 'zod';

type Written = string | number;

/** Trainers keep the step in a 32-bit integer. */
export const MAX_STEP = 2 ** 31 - 1;

export type Amount =
  | { unit: 'steps'; value: number }
  | { unit: 'tokens'; value: number }
  | { unit: 'share'; value: number };

const MAX_WRITTEN_LENGTH = 64;
const DIGITS = String.raw`(?:[1-9]\d{0,2}(?:,\d{3})+|\d+(?:_\d+)*)`;
const NUMBER = String.raw`(?:${DIGITS}(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?`;
const PLAIN_NUMBER = new RegExp(`^[+-]?${NUMBER}$`, 'i');
const AMOUNT = new RegExp(String.raw`^(${NUMBER})\s*([kmbt%])?\s*(tokens?|steps?)?$`, 'i');
const POWERS: Record<string, number> = { k: 3, m: 6, b: 9, t: 12, '%': -2 };

function tidy(written: Written): string {
  const text = String(written).trim();
  if (text.length > MAX_WRITTEN_LENGTH) throw new Error('This is too long to be a quantity.');
  return text;
}

/** Shifts the decimal point in the text, since 7.064 * 1e12 is not 7.064e12 in floating point. */
function scaled(digits: string, power: number): number {
  const [mantissa, exponent = '0'] = digits.replace(/[_,]/g, '').split(/e/i);
  return Number(`${mantissa}e${Number(exponent) + power}`);
}

export function parseNumber(written: Written): number {
  const text = tidy(written);
  const value = PLAIN_NUMBER.test(text) ? scaled(text, 0) : NaN;
  if (!Number.isFinite(value)) throw new Error(`"${text}" is not a number.`);
  return value;
}

export function parseCount(written: Written, least = 1, most = MAX_STEP): number {
  const value = parseNumber(written);
  if (!Number.isInteger(value) || value < least || value > most) {
    throw new Error(`${tidy(written)} is not a whole number from ${least} to ${most}.`);
  }
  return value;
}

export function isPercent(written: Written): boolean {
  return String(written).trimEnd().endsWith('%');
}

/** `0.05` or `5%`. */
export function parseShare(written: Written): number {
  const text = tidy(written);
  const digits = text.replace(/\s*%$/, '');
  if (parseNumber(digits) < 0) throw new Error(`${text} is below 0.`);
  return scaled(digits, isPercent(text) ? (POWERS['%'] ?? 0) : 0);
}

function readAmount(written: Written): { value: number; suffix: string; word: string } {
  const text = tidy(written);
  const [, digits, suffix = '', word = ''] = AMOUNT.exec(text.toLowerCase()) ?? [];
  if (digits === undefined || (suffix === '%' && word !== '')) {
    throw new Error(`"${text}" is not an amount. Write steps as 2000, or tokens as 4T or 250B.`);
  }
  return { value: scaled(digits, POWERS[suffix] ?? 0), suffix, word };
}

function whole(value: number, unit: string, most: number, written: Written): number {
  if (value > most) throw new Error(`${tidy(written)} is more than ${most} ${unit}, the limit.`);
  if (!Number.isInteger(value)) {
    throw new Error(`${tidy(written)} is not a whole number of ${unit}.`);
  }
  return value;
}

/** For a place that can hold nothing but tokens, so that `500M` is not ambiguous. */
export function parseTokens(written: Written): number {
  const { value, suffix, word } = readAmount(written);
  if (suffix === '%' || word.startsWith('step')) {
    throw new Error(`"${tidy(written)}" is not a number of tokens, such as 4T or 250B.`);
  }
  return whole(value, 'tokens', Number.MAX_SAFE_INTEGER, written);
}

/** A bare number is steps. */
export function parseAmount(written: Written): Amount {
  const { value, suffix, word } = readAmount(written);
  if (suffix === '%') {
    if (!Number.isFinite(value)) throw new Error(`"${tidy(written)}" is too large.`);
    return { unit: 'share', value };
  }
  if (word === '' && (suffix === 'k' || suffix === 'm')) {
    const text = tidy(written);
    throw new Error(`${text} is ambiguous. Write "${text} tokens" or "${text} steps".`);
  }
  if (word.startsWith('token') || (word === '' && suffix !== '')) {
    return { unit: 'tokens', value: parseTokens(written) };
  }
  if (word === '' && value > MAX_STEP) {
    const text = tidy(written);
    throw new Error(`${text} is more than ${MAX_STEP} steps. For tokens, write "${text} tokens".`);
  }
  return { unit: 'steps', value: whole(value, 'steps', MAX_STEP, written) };
}

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const MAX_DURATION = 3650 * DAY;
const TIME_UNITS: [RegExp, number][] = [
  [/^ms$/, 1],
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, DAY],
];
const CLOCK = /^(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)$/;
const TIME_PART = /(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*/gy;

function durationOf(text: string): number {
  const clock = CLOCK.exec(text);
  if (clock) {
    return [DAY, HOUR, MINUTE, SECOND].reduce(
      (sum, unit, index) => sum + Number(clock[index + 1] ?? 0) * unit,
      0,
    );
  }
  let sum = 0;
  let read = 0;
  for (const [part, digits, name = ''] of text.matchAll(TIME_PART)) {
    sum += Number(digits) * (TIME_UNITS.find(([names]) => names.test(name))?.[1] ?? NaN);
    read += part.length;
  }
  return read > 0 && read === text.length ? sum : NaN;
}

/** Milliseconds in `90m`, `1h30m`, `100ms`, `06:00:00` or Slurm's `1-12:00:00`. */
export function parseDuration(written: Written): number {
  const text = tidy(written);
  if (text === '0') return 0;
  // PBS reads a bare number as seconds, and Slurm as minutes.
  if (/^\d+(\.\d+|:\d+)?$/.test(text)) {
    throw new Error(`${text} is ambiguous as a duration. Write a unit (90s, 90m, 6h) or HH:MM:SS.`);
  }
  const ms = durationOf(text.toLowerCase());
  if (Number.isNaN(ms)) {
    throw new Error(`"${text}" is not a duration, such as 30s, 90m, 6h or 06:00:00.`);
  }
  if (ms > MAX_DURATION) throw new Error(`${text} is longer than ten years.`);
  return Math.round(ms);
}

/** A refinement that reports whatever `parse` throws. */
export function acceptedBy<T>(
  parse: (value: T) => unknown,
): (value: T, context: z.RefinementCtx) => void {
  return (value, context) => {
    try {
      parse(value);
    } catch (error) {
      context.addIssue({ code: 'custom', message: (error as Error).message });
    }
  };
}

/** A schema for a number or text that `parse` accepts. It keeps the value as written. */
export function writtenAs(
  parse: (written: Written) => unknown,
): z.ZodUnion<readonly [z.ZodString, z.ZodNumber]> {
  return z.union([z.string(), z.number()]).superRefine(acceptedBy(parse));
}

export const duration = writtenAs(parseDuration);
