// Quantities as people read them. The browser loads this, so it imports nothing.

export const TOKEN_SUFFIXES = ['', 'K', 'M', 'B', 'T'];

/** The two largest units, such as `1h 30m`. `parseDuration` reads it back. */
export function formatDuration(ms: number): string {
  if (ms < 1000) return ms <= 0 ? '0s' : `${Math.round(ms)}ms`;
  const seconds = Math.round(ms / 1000);
  const parts = [
    `${Math.floor(seconds / 86_400)}d`,
    `${Math.floor(seconds / 3600) % 24}h`,
    `${Math.floor(seconds / 60) % 60}m`,
    `${seconds % 60}s`,
  ];
  const isZero = (part: string): boolean => part.startsWith('0');
  const first = parts.findIndex((part) => !isZero(part));
  return parts
    .slice(first, first + 2)
    .filter((part) => !isZero(part))
    .join(' ');
}

/** `value` to so many significant figures, with the suffix for its power of 1,000. */
export function formatScaled(value: number, suffixes: string[], digits: number): string {
  const rounded = Number(value.toPrecision(digits));
  const thousands = Math.floor(Math.log10(Math.max(1, Math.abs(rounded))) / 3);
  const power = Math.min(thousands, suffixes.length - 1);
  return `${Number((rounded / 1000 ** power).toPrecision(digits))}${suffixes[power]}`;
}

/** As a definition writes them: `7.064T`. */
export function formatTokens(tokens: number): string {
  return formatScaled(tokens, TOKEN_SUFFIXES, 4);
}

export function formatBytes(bytes: number): string {
  return formatScaled(bytes, [' B', ' kB', ' MB', ' GB', ' TB', ' PB'], 3);
}

/** Three significant figures, such as `2.17e-5`. */
export function formatRate(rate: number): string {
  return rate === 0 ? '0' : Number(rate.toPrecision(3)).toExponential();
}

/** Rounded down, so that 100% means done. */
export function formatPercent(share: number): string {
  return `${Math.floor(share * 100 + 1e-9)}%`;
}

export function formatNodeHours(nodeHours: number): string {
  return nodeHours.toFixed(nodeHours < 10 ? 2 : 0);
}
