// Finds the named groups of a user's regular expression, on one line or over several.

export type Groups = Record<string, string | undefined>;

export interface Match {
  groups: Groups;
  /** The line, or the lines, that they were found in. */
  text: string;
  /** The step and some of the figures were found before. */
  adds?: boolean;
}

/** What a pattern keeps of earlier lines. It is stored as JSON. */
export interface PartialMatch {
  lines?: string[];
  groups?: Groups;
}

export interface Matcher {
  /** How many lines it may search for each new one. */
  reach: number;
  /** `step` is a new step whose loss is yet to come. */
  take(partial: PartialMatch, line: string): Match | 'step' | null;
}

const MAX_SPAN_LINES = 32;
const MAX_SPAN_CHARACTERS = 4096;

const NOT_FINITE = /-?\b(?:nan|inf|infinity)\b/i;
const STAND_IN = '9.080706050403';

/** An escape, a class, the opening of a named group, or any one character. */
const TOKEN = /\\.|\[(?:\\.|[^\]\\])*\]|\(\?<\w+>|[^]/g;
const LINE_END = /^(?:\n|\\n|\[\^\]|\[(?!\^).*(?:\\n|\\s\\S|\\S\\s|\\d\\D|\\w\\W).*\])$/;

/** Takes Python's spelling of a named group too. Throws a SyntaxError. */
export function matcherOf(written: string): Matcher {
  const source = written.replaceAll('(?P<', '(?<');
  const tokens = source.match(TOKEN) ?? [];
  if (areAlternatives(tokens)) {
    const pattern = new RegExp(source, 'g');
    return { reach: 1, take: (partial, line) => takeParts(pattern, partial, line) };
  }
  if (tokens.some((token) => LINE_END.test(token))) {
    const pattern = new RegExp(source, 'm');
    return { reach: MAX_SPAN_LINES, take: (partial, line) => takeSpan(pattern, partial, line) };
  }
  const pattern = new RegExp(source);
  return { reach: 1, take: (_, line) => find(line, (text) => pattern.exec(text)?.groups) };
}

/** Whether a `|` parts the step's group from the loss's, so that no one match can hold both. */
function areAlternatives(tokens: string[]): boolean {
  const [from = -1, to] = ['(?<step>', '(?<loss>']
    .map((group) => tokens.indexOf(group))
    .sort((a, b) => a - b);
  if (from < 0) return false;
  let [depth, lowest, parted] = [0, 0, false];
  for (const token of tokens.slice(from, to)) {
    if (token.startsWith('(')) depth += 1;
    else if (token === ')') depth -= 1;
    // A bar inside a group that has closed parts nothing beyond that group.
    if (depth < lowest) [lowest, parted] = [depth, false];
    if (token === '|' && depth === lowest) parted = true;
  }
  return parted;
}

// Few people think of NaN when they write `[\d.]+`, and that is the line that matters most. So a
// line that gives no loss is tried again with a number standing in for each NaN.
function find(text: string, search: (text: string) => Groups | undefined): Match | null {
  let groups = search(text);
  if (!groups?.loss && NOT_FINITE.test(text)) {
    const again = search(text.replace(new RegExp(NOT_FINITE, 'gi'), STAND_IN));
    const restored = Object.entries(again ?? {}).map(
      ([name, value]) => [name, value === STAND_IN ? 'nan' : value] as const,
    );
    if (again) groups = Object.fromEntries(restored);
  }
  return groups ? { groups, text } : null;
}

/** The match that ends in the newest line and begins as late as it can, so with the nearest step. */
function takeSpan(pattern: RegExp, partial: PartialMatch, line: string): Match | null {
  const lines = (partial.lines ??= []);
  lines.push(line);
  const findInLast = (count: number): Match | null =>
    find(`${lines.slice(-count).join('\n')}\n`, (text) => pattern.exec(text)?.groups);
  if (findInLast(lines.length)) {
    partial.lines = [];
    for (let count = 1; ; count++) {
      const found = findInLast(count);
      if (found) return found;
    }
  }
  let size = lines.reduce((sum, each) => sum + each.length, 0);
  while (lines.length >= MAX_SPAN_LINES || size > MAX_SPAN_CHARACTERS) {
    size -= lines.shift()?.length ?? size;
  }
  return null;
}

// A step counts only once its loss has come: a progress bar also counts batches of an evaluation,
// and shows 0 before a resumed run moves it on.
function takeParts(pattern: RegExp, partial: PartialMatch, line: string): Match | 'step' | null {
  const parts = find(line, (text) => allGroups(pattern, text))?.groups;
  if (!parts) return null;
  const before = partial.groups ?? {};
  const moved = parts.step !== undefined && parts.step !== before.step;
  const groups = (partial.groups = moved ? parts : { ...before, ...parts });
  if (groups.loss === undefined) return moved ? 'step' : null;
  if (parts.loss !== undefined) return { groups, text: line };
  const isNew = Object.keys(parts).some((name) => before[name] === undefined);
  return isNew ? { groups, text: line, adds: true } : null;
}

/** One line can hold several alternatives. The first match of each group counts. */
function allGroups(pattern: RegExp, text: string): Groups | undefined {
  let all: Groups | undefined;
  for (const { groups = {} } of text.matchAll(pattern)) {
    for (const [name, value] of Object.entries<string | undefined>(groups)) {
      if (value !== undefined) (all ??= {})[name] ??= value;
    }
  }
  return all;
}
