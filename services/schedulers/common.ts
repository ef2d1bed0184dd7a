// What the schedulers have in common.
import type { SchedulerStatus } from '../model/facts.ts';
import type { CommandOutput, SubmitResult } from './scheduler.ts';

const MAX_LINE = 500;

export const GONE: SchedulerStatus = {
  state: 'gone',
  cause: null,
  exitCode: null,
  comment: null,
  nodes: [],
  runCount: 0,
  usedSeconds: null,
};

/** Text from a cluster as one short line that is safe to store and to show. */
export function oneLine(text: string): string {
  return text
    .slice(0, 8 * MAX_LINE)
    .replace(/\p{Cc}\[[\d;]*m/gu, '')
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .trim()
    .slice(0, MAX_LINE)
    .replace(/\p{Cs}/gu, '');
}

/** Why a command failed, in its own words if it had any. */
export function failureText(command: string, output: CommandOutput): string {
  if (output.exitCode === null) return `${command} did not finish.`;
  const lines = (output.stderr.trim() || output.stdout).split(/^usage:/im)[0]?.split('\n') ?? [];
  // A site's notice may come first, and be longer than what is kept.
  const own = lines.findIndex((line) => line.startsWith(`${command}:`));
  const words = oneLine(lines.slice(Math.max(own, 0)).join(' '));
  return words || `${command} exited with ${output.exitCode} and said nothing.`;
}

export function linesOf(text: string): string[] {
  return text.split(/\n+/).map((line) => line.trim());
}

export function integer(text: string | undefined): number | null {
  return text !== undefined && /^-?\d{1,9}$/.test(text) ? Number(text) : null;
}

/** Reads `[days-][[hours:]minutes:]seconds`. */
export function readClock(text: string | undefined): number | null {
  const match = /^(?:(\d{1,5})-)?(\d{1,9}(?::\d\d){0,2})$/.exec(text ?? '');
  if (!match?.[2]) return null;
  const seconds = match[2].split(':').reduce((sum, part) => sum * 60 + Number(part), 0);
  return Number(match[1] ?? 0) * 86_400 + seconds;
}

export function formatClock(seconds: number): string {
  const whole = Math.ceil(seconds);
  return [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60]
    .map((part) => String(part).padStart(2, '0'))
    .join(':');
}

/** Splits a directive into words as qsub and sbatch do: quotes group, and nothing expands. */
export function wordsOf(directive: string): string[] {
  const words = directive.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return words.map((word) => word.replace(/["'\\]/g, ''));
}

/** The last fence: `checkResources` has already refused such text, and with a better message. */
export function headerLines(prefix: string, directives: (string | null)[]): string[] {
  return directives
    .filter((directive) => directive !== null)
    .map((directive) => {
      if (/\p{Cc}/u.test(directive)) throw new Error('A directive must be one line of text.');
      return `${prefix} ${directive.trim()}`;
    });
}

/** A `.sh` file without its comments, to be set into a larger script. */
export function shellFragment(script: string): string {
  return script.replace(/^ *#.*\n/gm, '').trim();
}

/** Exit codes of a command that `timeout` or a signal ended. PBS's own codes also pass 128. */
const KILLED = new Set([124, 129, 130, 134, 137, 139, 141, 143]);
const NOT_RUN = new Set([126, 127]);

/** Judges a submission, given the job ids that were found in its output. */
export function judgeSubmit(
  command: string,
  output: CommandOutput,
  ids: string[],
  signs: { busy: RegExp; unsure: RegExp },
): SubmitResult {
  const [id, ...others] = new Set(ids);
  if (id !== undefined && others.length === 0 && output.exitCode === 0) {
    return { kind: 'accepted', id };
  }
  const message = failureText(command, output);
  if (output.exitCode === 0) {
    return { kind: 'unsure', message: `${command} gave no single job id: ${message}` };
  }
  const said = `${output.stderr}\n${output.stdout}`;
  if (output.exitCode === null || id !== undefined || said.trim() === '') {
    return { kind: 'unsure', message };
  }
  if (KILLED.has(output.exitCode) || signs.unsure.test(said)) return { kind: 'unsure', message };
  if (NOT_RUN.has(output.exitCode) || signs.busy.test(said)) return { kind: 'busy', message };
  return { kind: 'refused', message };
}
