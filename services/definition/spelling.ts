import type { Path } from '../model/mistakes.ts';

const TEXT_FIELDS = new Set<PropertyKey | undefined>([
  ...['name', 'cluster', 'from', 'best', 'id', 'data', 'command', 'setup', 'secret', 'schedule'],
  ...['queue', 'account', 'list', 'checkpointDir', 'log', 'tracker', 'marker'],
  ...['workdir', 'outputDir', 'stepFolder', 'progress', 'validation'],
]);
const HOLDERS_OF_TEXT = new Set<PropertyKey | undefined>([
  'env',
  'args',
  'filesystems',
  'directives',
]);

/** Whether a value at this path is text, even when it looks like `007`, `1.10` or `true`. */
export function isText(path: Path): boolean {
  const holder = path.at(-2);
  // The keys under these two are a person's own names, not fields.
  if (holder === 'data' || holder === 'variants') return false;
  return TEXT_FIELDS.has(path.at(-1)) || HOLDERS_OF_TEXT.has(holder);
}
