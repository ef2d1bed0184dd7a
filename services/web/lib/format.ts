import * as plain from '../../model/format.ts';

/** Stands for a figure that is not known. */
export const NONE = '–';

type Figure = number | null | undefined;

function known(format: (value: number) => string): (value: Figure) => string {
  return (value) => (typeof value === 'number' && Number.isFinite(value) ? format(value) : NONE);
}

const grouped = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });

export const formatCount = known((value) => grouped.format(value));

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatTokens(tokens: Figure, digits = 4): string {
  return known((value) => plain.formatScaled(value, plain.TOKEN_SUFFIXES, digits))(tokens);
}

export const formatBytes = known(plain.formatBytes);
export const formatRate = known(plain.formatRate);
export const formatPercent = known(plain.formatPercent);

export const formatLoss = known((value) =>
  Math.abs(value) >= 1000 ? value.toExponential(2) : value.toFixed(4),
);

export const formatHours = known((hours) =>
  hours >= 100 ? grouped.format(hours) : String(Number(hours.toPrecision(hours >= 1 ? 3 : 2))),
);

/** The two largest units: `3d 4h`. */
export const formatDuration = known((ms) => {
  const whole = Math.round(ms / 1000) * 1000;
  return whole === 0 && ms > 0 ? '<1s' : plain.formatDuration(whole);
});

/** `5m ago`, or `in 3d 4h`. */
export function formatRelative(time: number, now: number): string {
  if (Math.abs(time - now) < 2000) return 'now';
  const span = formatDuration(Math.abs(time - now));
  return time > now ? `in ${span}` : `${span.split(' ')[0]} ago`;
}

const dateAndTime = new Intl.DateTimeFormat(undefined, {
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hourCycle: 'h23',
});

/** In the reader's time zone. */
export function formatTime(time: string | number): string {
  return dateAndTime.format(new Date(time));
}
