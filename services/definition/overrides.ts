// Hydra's overrides: `a.b=1` changes, `+a.c=2` adds, `++a.c=2` does either, `~a.d` deletes.
import { didYouMean, formatPath, InvalidInput, parsePath, quoted } from '../model/mistakes.ts';
import type { LineOf, Path } from '../model/mistakes.ts';
import type { Mistake } from '../model/stage.ts';
import { MAX_DOCUMENT_BYTES, readDocument } from './document/index.ts';
import { isMapping } from './document/values.ts';
import { isText } from './spelling.ts';

const MAX_OVERRIDES = 1000;
const MAX_KEYS = 16;

type Holder = Record<string, unknown> | unknown[];

interface Place {
  holder: Holder;
  key: string | number;
  exists: boolean;
  /** How many of the written keys it took: a name may hold dots. */
  used: number;
}

function nameOf(item: unknown): unknown {
  return isMapping(item) ? item.name : undefined;
}

function placeIn(holder: Holder, keys: string[]): Place {
  for (let used = keys.length; used > 0; used -= 1) {
    const name = keys.slice(0, used).join('.');
    if (Array.isArray(holder)) {
      const key = holder.findIndex((item) => nameOf(item) === name);
      if (key !== -1) return { holder, key, exists: true, used };
    } else if (Object.hasOwn(holder, name)) {
      return { holder, key: name, exists: true, used };
    }
  }
  const [key = ''] = keys;
  if (Array.isArray(holder) && /^\d+$/.test(key) && Number(key) < holder.length) {
    return { holder, key: Number(key), exists: true, used: 1 };
  }
  return { holder, key, exists: false, used: 1 };
}

function absence({ holder, key }: Place): string {
  const known = Array.isArray(holder) ? holder.map(nameOf) : Object.keys(holder);
  const names = known.filter((name) => typeof name === 'string');
  return `There is no ${quoted(String(key))} there.${didYouMean(String(key), names)}`;
}

function valueAt({ holder, key }: Place): unknown {
  return (holder as Record<string, unknown>)[key];
}

/** The place that the keys lead to. With `adding`, it makes the mappings on the way. */
function locate(root: Holder, keys: string[], adding: boolean): { place: Place; path: Path } {
  const path: PropertyKey[] = [];
  let rest = keys;
  let holder = root;
  for (;;) {
    const place = placeIn(holder, rest);
    path.push(place.key);
    rest = rest.slice(place.used);
    if (rest.length === 0) return { place, path };
    if (!place.exists) {
      if (Array.isArray(holder)) throw new Error(absence(place));
      if (!adding) return { place, path };
      holder[place.key] = {};
    }
    const next = valueAt(place);
    if (!isMapping(next) && !Array.isArray(next)) {
      throw new Error(`${formatPath(path)} is one value, with no fields.`);
    }
    holder = next as Holder;
  }
}

function readValue(written: string, path: Path): unknown {
  if (written.includes('\0')) throw new Error('Text cannot hold a NUL character.');
  if (written.trim() === '') return written;
  if (written === 'null') return null;
  // Unless it is quoted or in brackets, text is taken whole, with any ": " or " #" in it.
  if (isText(path) && !/^["'[{]/.test(written)) return written;
  return readDocument(written, { isText, base: path }).value;
}

function put(place: Place, value: unknown): void {
  const { holder, key } = place;
  if (!Array.isArray(holder)) holder[key] = value;
  else if (typeof key === 'number') holder[key] = value;
  else if (/^\d+$/.test(key)) holder.push(value);
  else if (isMapping(value)) holder.push({ name: key, ...value });
  else throw new Error('A new stage is a mapping, such as {kind: task, command: ls}.');
}

/** Returns the path that it changed. */
function apply(root: Holder, override: string): Path {
  const [, sign, target, written] = /^(\+\+|\+|~|)([^=]+)(?:=(.*))?$/s.exec(override) ?? [];
  if (target === undefined || (written === undefined && sign !== '~')) {
    throw new Error('Write a.b=1 to change, +a.c=2 to add or ~a.d to delete.');
  }
  const keys = target.replace(/\[([^[\]]*)\]/g, '.$1').split('.', MAX_KEYS + 1);
  if (keys.length > MAX_KEYS || keys.some((key) => key === '' || key === '__proto__')) {
    throw new Error('This is not a path to a field.');
  }
  const adding = sign === '+' || sign === '++';
  const { place, path } = locate(root, keys, adding);
  if (!place.exists && !adding) {
    throw new Error(absence(place) + (sign === '' ? ' To add it, start with "+".' : ''));
  }
  if (place.exists && sign === '+') {
    throw new Error('That is already set. To change it, leave out the "+".');
  }
  if (sign !== '~') {
    put(place, readValue(written ?? '', path));
    return path;
  }
  const held = JSON.stringify(valueAt(place));
  if (written !== undefined && JSON.stringify(readValue(written, path)) !== held) {
    throw new Error('That holds another value. To delete it anyway, leave out the value.');
  }
  if (Array.isArray(place.holder)) place.holder.splice(Number(place.key), 1);
  else delete place.holder[place.key];
  return path;
}

/**
 * Changes `root` in place. Returns a `lineOf` that follows stages that moved, and gives no line
 * for what an override set.
 */
export function applyOverrides(
  root: Record<string, unknown>,
  overrides: readonly string[],
  lineOf: LineOf,
): LineOf {
  if (overrides.length > MAX_OVERRIDES || overrides.join('').length > MAX_DOCUMENT_BYTES) {
    const message = `Overrides are limited to ${MAX_OVERRIDES}, and to 1 MiB in all.`;
    throw new InvalidInput([{ path: 'set', message }]);
  }
  const stages = (): unknown[] => (Array.isArray(root.stages) ? root.stages : []);
  const writtenIndex = new Map(stages().map((stage, index) => [stage, index]));
  const asWritten = (path: Path): Path => {
    const [field, index, ...rest] = path;
    if (field !== 'stages' || typeof index !== 'number') return path;
    return [field, writtenIndex.get(stages()[index]) ?? -1, ...rest];
  };

  const changed = new Set<string>();
  const mistakes: Mistake[] = [];
  for (const [index, override] of overrides.entries()) {
    try {
      const path = apply(root, override);
      if (!override.startsWith('~')) changed.add(formatPath(asWritten(path)));
    } catch (error) {
      // Only the left side is repeated, since the value may be a secret.
      const message = `${quoted(override.split('=', 1)[0] ?? '')}: ${(error as Error).message}`;
      mistakes.push({ path: `set[${index}]`, message });
    }
  }
  if (mistakes.length > 0) throw new InvalidInput(mistakes);

  return (wanted) => {
    const path = asWritten(typeof wanted === 'string' ? parsePath(wanted) : wanted);
    const overridden = path.some((_, depth) => changed.has(formatPath(path.slice(0, depth + 1))));
    return overridden || path[1] === -1 ? undefined : lineOf(path);
  };
}
