import type { RunRecord } from './trainer.ts';

export const MAX_RECORD_BYTES = 4 * 2 ** 20;
const MAX_VALUE_LENGTH = 1024;

/**
 * The allowed values among lines of `NAME=VALUE`. The file is never run. A name that is given two
 * values is left out, since one of them may be a line from within some other variable.
 */
export function recordedValues(record: RunRecord, text: string): Record<string, string> {
  const found = new Map<string, Set<string>>();
  // What is left of a byte order mark, and of UTF-16, in bytes that were read as UTF-8.
  for (const line of text.replace(/^[\ufeff\ufffd]+|\0/g, '').split('\n')) {
    const [, name = '', written = ''] = /^(?:export )?(\w+)=(.*)$/.exec(line.trimEnd()) ?? [];
    if (!record.names.includes(name)) continue;
    found.set(
      name,
      (found.get(name) ?? new Set<string>()).add(written.replace(/^(["'])(.*)\1$/, '$2')),
    );
  }
  const values: Record<string, string> = {};
  for (const name of record.names) {
    const [value, rival] = found.get(name) ?? [];
    if (value && rival === undefined && value.length <= MAX_VALUE_LENGTH && record.accepts(value))
      values[name] = value;
  }
  return values;
}
