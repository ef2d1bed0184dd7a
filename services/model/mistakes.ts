import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import type { Mistake } from './stage.ts';

export type Path = readonly PropertyKey[];
export type LineOf = (path: string | Path) => number | undefined;

const MISTAKES_IN_MESSAGE = 50;
/** No one reads more, and each hint costs a comparison with every known word. */
const MAX_ISSUES = 500;

/** What a person sent cannot be used. Nothing was stored. */
export class InvalidInput extends Error {
  override name = 'InvalidInput';
  readonly mistakes: Mistake[];

  constructor(mistakes: Mistake[]) {
    const lines = mistakes.slice(0, MISTAKES_IN_MESSAGE).map(formatMistake);
    const more = mistakes.length - lines.length;
    super([...lines, ...(more > 0 ? [`... and ${more} more.`] : [])].join('\n'));
    this.mistakes = mistakes;
  }
}

export function formatMistake({ path, line, message }: Mistake): string {
  if (path === '') return line === undefined ? message : `Line ${line}: ${message}`;
  return `${path}${line === undefined ? '' : ` (line ${line})`}: ${message}`;
}

/** Such as `stages[2].env["A.B"]`. */
export function formatPath(path: Path): string {
  return path
    .map((key, index) => {
      if (typeof key === 'number') return `[${key}]`;
      const name = String(key);
      if (!/^[\w-]+$/.test(name)) return `[${JSON.stringify(name)}]`;
      return index === 0 ? name : `.${name}`;
    })
    .join('');
}

export function parsePath(path: string): Path {
  return [...path.matchAll(/\[(\d+)\]|\[("(?:[^"\\]|\\.)*")\]|([\w-]+)/g)].map(
    ([, index, quoted, name = '']) => {
      if (index !== undefined) return Number(index);
      return quoted === undefined ? name : (JSON.parse(quoted) as string);
    },
  );
}

export function withLines(mistakes: Mistake[], lineOf: LineOf): Mistake[] {
  return mistakes.map((mistake) => {
    const line = mistake.line ?? lineOf(mistake.path);
    return line === undefined ? mistake : { ...mistake, line };
  });
}

/** Runs `work`, and gives a line to each mistake that it throws. */
export function locatingMistakes<T>(lineOf: LineOf, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof InvalidInput
      ? new InvalidInput(withLines(error.mistakes, lineOf))
      : error;
  }
}

/** A person's text for a message: short, on one line, and with no control character. */
export function quoted(text: string): string {
  const short = text.length > 80 ? `${text.slice(0, 77)}...` : text;
  return JSON.stringify(short).replace(/\p{Cc}/gu, '\ufffd');
}

/** ` Did you mean "x"?`, or nothing when no known word is close. */
export function didYouMean(word: string, known: Iterable<string>): string {
  const plain = (text: string): string => text.toLowerCase().replace(/[-_ ]/g, '');
  const wanted = plain(word.slice(0, 100));
  let best: string | null = null;
  let least = Math.max(2, Math.floor(wanted.length / 3)) + 1;
  for (const candidate of known) {
    const other = plain(candidate);
    const apart = distance(wanted, other);
    if (candidate !== word && apart < least && apart < Math.max(wanted.length, other.length)) {
      [best, least] = [candidate, apart];
    }
  }
  return best === null ? '' : ` Did you mean ${quoted(best)}?`;
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping',
  record: 'a mapping',
  null: 'nothing',
};

/** Values are not repeated in a type error, since one may be a secret. */
function typeMessage(expected: string[], input: unknown): string {
  if (input === undefined) return 'This is required.';
  const type = input === null ? 'null' : Array.isArray(input) ? 'array' : typeof input;
  const names = new Set(expected.map((name) => TYPE_NAMES[name] ?? name));
  return `Expected ${[...names].join(' or ')}, but found ${TYPE_NAMES[type] ?? type}.`;
}

function choiceMessage(choices: readonly unknown[], input: unknown): string {
  const names = choices.map(String);
  const hint = typeof input === 'string' ? didYouMean(input, names) : '';
  const start = input === undefined ? 'This is required. ' : '';
  return `${start}Expected ${names.length > 1 ? 'one of ' : ''}${names.join(', ')}.${hint}`;
}

type Issue = z.core.$ZodIssue;

/** The fields that an object does have, by the `keys` of the issue that lists those it has not. */
const knownFields = new WeakMap<object, string[]>();

function wordIssue(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return typeMessage([issue.expected], issue.input);
    case 'invalid_value':
      return choiceMessage(issue.values, issue.input);
    case 'unrecognized_keys':
      if (issue.inst instanceof z.ZodObject) {
        knownFields.set(issue.keys, Object.keys(issue.inst.shape));
      }
      return undefined;
    case 'invalid_union': {
      const { discriminator, options } = issue as { discriminator?: string; options?: unknown[] };
      if (discriminator === undefined || options === undefined) return undefined;
      return choiceMessage(options, (issue.input as Record<string, unknown>)[discriminator]);
    }
    default:
      return undefined;
  }
}

/** What a union's branch wanted, if the value is not even of that kind. */
function wantedInstead(branch: Issue[]): string[] | null {
  const [issue] = branch;
  if (issue === undefined || issue.path.length > 0) return null;
  if (issue.code === 'invalid_type') return [issue.expected];
  if (issue.code === 'invalid_value') return issue.values.map((value) => JSON.stringify(value));
  if (issue.code !== 'invalid_union' || issue.errors.length === 0) return null;
  const wanted = issue.errors.map(wantedInstead);
  return wanted.includes(null) ? null : wanted.flatMap((names) => names ?? []);
}

function mistakesOf(issue: Issue, parent: Path): Mistake[] {
  const path = [...parent, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    const known = knownFields.get(issue.keys) ?? [];
    return issue.keys.slice(0, MAX_ISSUES / 10).map((key) => ({
      path: formatPath([...path, key]),
      message: `Unknown field ${quoted(key)}.${didYouMean(key, known)}`,
    }));
  }
  if (issue.code === 'invalid_key') return issue.issues.flatMap((each) => mistakesOf(each, path));
  if (issue.code === 'invalid_union' && issue.errors.length > 0) {
    const [meant] = issue.errors
      .filter((branch) => wantedInstead(branch) === null)
      .sort((a, b) => a.length - b.length);
    if (meant) return meant.flatMap((each) => mistakesOf(each, path));
    const wanted = issue.errors.flatMap((branch) => wantedInstead(branch) ?? []);
    return [{ path: formatPath(path), message: typeMessage(wanted, issue.input) }];
  }
  return [{ path: formatPath(path), message: issue.message }];
}

export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
): z.output<Schema> {
  const result = schema.safeParse(value, { error: wordIssue, reportInput: true });
  if (result.success) return result.data;
  throw new InvalidInput(
    result.error.issues.slice(0, MAX_ISSUES).flatMap((issue) => mistakesOf(issue, [])),
  );
}
