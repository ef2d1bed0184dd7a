/** A part of an axis. */
export interface Range {
  from: number;
  to: number;
}

/** A range as it is laid out on the page, in pixels. */
export interface Frame {
  range: Range;
  /** Where `range.from` is. */
  left: number;
  /** Where `range.to` is. */
  right: number;
  /** Of the panel, with both margins. */
  width: number;
}

export const lengthOf = ({ from, to }: Range): number => to - from;

export const isNarrow = (width: number): boolean => width < 600;

export function frameOf(range: Range, width: number): Frame {
  const [left, right] = isNarrow(width) ? [52, 36] : [68, 60];
  return { range, left, right: Math.max(left + 1, width - right), width };
}

export function pixelAt({ range, left, right }: Frame, value: number): number {
  return left + ((value - range.from) / lengthOf(range)) * (right - left);
}

export function valueAt({ range, left, right }: Frame, pixel: number): number {
  return range.from + ((pixel - left) / (right - left)) * lengthOf(range);
}

export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}

/** Moves it inside `whole`, and keeps it at least `least` long. Null when it is all of `whole`. */
export function confine(range: Range, whole: Range, least: number): Range | null {
  const length = Math.max(lengthOf(range), least);
  if (!(length < lengthOf(whole) * 0.9999)) return null;
  const from = clamp((range.from + range.to - length) / 2, whole.from, whole.to - length);
  return { from, to: from + length };
}

/** A factor above 1 zooms in. The point at `share` of the way across stays where it is. */
export function zoomed(range: Range, factor: number, share = 0.5): Range {
  const length = lengthOf(range) / factor;
  const from = range.from + (lengthOf(range) - length) * share;
  return { from, to: from + length };
}

export function panned(range: Range, share: number): Range {
  const shift = lengthOf(range) * share;
  return { from: range.from + shift, to: range.to + shift };
}

/** Round values in the range, at most about `count` of them. */
export function ticksOf(range: Range, count: number): number[] {
  const rough = Math.max(1, lengthOf(range) / Math.max(1, count));
  const power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * ([1, 2, 5].find((multiple) => multiple * power >= rough) ?? 10);
  const first = Math.ceil(range.from / gap);
  const total = Math.floor(range.to / gap) - first + 1;
  return Array.from({ length: total }, (_, index) => (first + index) * gap);
}

/** As it stands in a link: `1000-2000`. */
export function rangeText({ from, to }: Range): string {
  return `${Math.floor(from)}-${Math.ceil(to)}`;
}

export function readRange(text: string | null): Range | null {
  const [, from, to] = /^(\d{1,18})-(\d{1,18})$/.exec(text ?? '') ?? [];
  return Number(from) < Number(to) ? { from: Number(from), to: Number(to) } : null;
}
