/** The upper of the two middle values, when there are two. NaN for an empty list. */
export function median(values: number[]): number {
  const sorted: number[] = [];
  // An insertion sort: the lists are short, and this runs for every progress line.
  for (const value of values) {
    let at = sorted.length;
    for (; at > 0 && (sorted[at - 1] ?? 0) > value; at--) sorted[at] = sorted[at - 1] ?? 0;
    sorted[at] = value;
  }
  return sorted[sorted.length >> 1] ?? NaN;
}

/** Adds a value to a window of the latest `size`. */
export function pushToWindow(window: number[], value: number, size: number): void {
  window.push(value);
  if (window.length > size) window.shift();
}

/** A loss or a rate, for a sentence. */
export function formatFigure(value: number): string {
  const rounded = Number(value.toPrecision(4));
  return rounded !== 0 && Math.abs(rounded) < 0.01 ? rounded.toExponential() : String(rounded);
}
