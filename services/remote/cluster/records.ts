// Runs the scripts in this folder, and reads the records that they emit.
import { randomBytes } from 'node:crypto';
import { shell } from '../../../generated/shell.ts';
import { COMMON_FUNCTIONS, PLAIN_SHELL } from '../../job/script.ts';
import { quoteAll } from '../../model/quote.ts';
import type { CommandOutput } from '../../schedulers/scheduler.ts';
import type { Connection, RunOptions, RunResult } from '../connection.ts';

export interface ShellRecord {
  kind: string;
  /** The field at this place after the kind, as text. */
  text: (index: number) => string;
  number: (index: number) => number;
  /** Everything from this place on, as bytes. Only a last field may hold NULs. */
  rest: (index: number) => Buffer;
}

interface ScriptOutput extends Pick<RunResult, 'cutShort' | 'stderr'> {
  records: ShellRecord[];
}

const LIBRARY = `${shell['services/remote/cluster/records.sh']}${COMMON_FUNCTIONS}`;
const SCHEDULER_DEADLINE_MS = 120_000;
const SCHEDULER_MAX_BYTES = 64 * 2 ** 20;

/** One call of a shell function. */
export function call(name: string, ...words: (string | number | boolean)[]): string {
  return `${name} ${quoteAll(words.map((word) => (typeof word === 'boolean' ? Number(word) : word)))}`;
}

export async function runScript(
  connection: Connection,
  script: 'scan' | 'submit' | 'survey' | 'folder' | null,
  lines: string[],
  options: RunOptions,
): Promise<ScriptOutput> {
  const boundary = randomBytes(12).toString('hex');
  const functions = script === null ? '' : shell[`services/remote/cluster/${script}.sh`];
  const text = [PLAIN_SHELL, `boundary=${boundary}`, LIBRARY, functions, ...lines, ''].join('\n');
  const { stdout, stderr, cutShort } = await connection.run(text, options);
  return { records: splitRecords(stdout, boundary), stderr, cutShort };
}

function splitRecords(output: Buffer, boundary: string): ShellRecord[] {
  const records: ShellRecord[] = [];
  for (
    let start = 0, end;
    (end = output.indexOf(boundary, start)) >= 0;
    start = end + boundary.length
  ) {
    records.push(readRecord(output.subarray(start, end - 1)));
  }
  return records;
}

function readRecord(bytes: Buffer): ShellRecord {
  const upToNul = (from: Buffer): string =>
    from.toString('utf8', 0, from.includes(0) ? from.indexOf(0) : from.length);
  function rest(index: number): Buffer {
    let start = 0;
    for (let skipped = 0; skipped <= index; skipped += 1)
      start = bytes.indexOf(0, start) + 1 || bytes.length;
    return bytes.subarray(start);
  }
  const text = (index: number): string => upToNul(rest(index));
  return { kind: upToNul(bytes), text, number: (index) => Number(text(index)), rest };
}

/** Runs a scheduler's own script. Output that was cut short has no exit code, and settles nothing. */
export async function askScheduler(connection: Connection, script: string): Promise<CommandOutput> {
  const options = { timeoutMs: SCHEDULER_DEADLINE_MS, maxBytes: SCHEDULER_MAX_BYTES };
  const { exitCode, stdout, stderr } = await connection.run(script, options);
  return { exitCode, stdout: stdout.toString(), stderr };
}
