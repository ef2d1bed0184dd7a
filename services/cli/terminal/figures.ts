// Figures as people read them. Null passes through, for a table to show as a dash.
import { toned, type Span, type Tone } from './text.ts';

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
  ['s', 1],
] as const;

const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 4 });

/** Such as `7.064T`. */
export function compact(count: number | null): string | null {
  return count === null ? null : short.format(count);
}

export function fixed(value: number | null, digits = 4): string | null {
  return value === null ? null : value.toFixed(digits);
}

/** A dataset's part of a mix, which can be well under 1%. */
export function mixShare(share: number): string {
  return `${Number((share * 100).toPrecision(3))}%`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** The largest unit and the next, such as `1h 30m`. */
export function span(seconds: number): string {
  const whole = Math.max(0, Math.round(seconds));
  const at = UNITS.findIndex(([, size]) => whole >= size);
  const [[unit, size], next] = [UNITS[at] ?? UNITS[3], at < 0 ? undefined : UNITS[at + 1]];
  const rest = next ? Math.floor((whole % size) / next[1]) : 0;
  return `${Math.floor(whole / size)}${unit}${next && rest > 0 ? ` ${rest}${next[0]}` : ''}`;
}

export function timeLeft(finish: string | null): string | null {
  return finish === null ? null : span(Math.max(1, (Date.parse(finish) - Date.now()) / 1000));
}

/** Local time on a terminal. A pipe gets the API's UTC, which sorts and holds no space. */
export function moment(time: string | null, isTerminal: boolean): string | null {
  if (time === null || !isTerminal) return time;
  const date = new Date(time);
  const local = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).replace('T', ' ');
}

/** Done and to come differ in shape as well as in colour. */
export function bar(share: number, length: number, tone: Tone | undefined): Span[] {
  const done = Math.max(0, Math.min(length, Math.floor(share * length + 1e-9)));
  return [toned(tone, '█'.repeat(done)), toned('dim', '░'.repeat(length - done))];
}
