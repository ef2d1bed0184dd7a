// A YAML tree to plain values, catching what YAML allows but no person means.
import { isAlias, isMap, isScalar, isSeq } from 'yaml';
import type { Alias, LineCounter, ParsedNode, Scalar, YAMLMap, YAMLSeq } from 'yaml';
import { formatPath, type Path, quoted } from '../../model/mistakes.ts';
import type { Mistake } from '../../model/stage.ts';
import { MAX_DEPTH, refuse, TOO_DEEP } from './syntax.ts';

/** How much aliases may add, in values and in characters. */
const MAX_ALIASED_VALUES = 300_000;
const MAX_ALIASED_TEXT = 8 * 1024 * 1024;

export interface DocumentReading {
  text: string;
  isJson: boolean;
  isText: (path: Path) => boolean;
  lines: LineCounter;
  anchors: Map<string, ParsedNode>;
  targets: Map<Alias, ParsedNode | undefined>;
  /** Whether a list has a space after any of its commas. */
  spaced: Map<ParsedNode, boolean>;
  aliasDepth: number;
  aliased: { values: number; text: number };
  path: PropertyKey[];
  mistakes: Mistake[];
}

function lineOfNode(reading: DocumentReading, node: ParsedNode): number {
  return reading.lines.linePos(node.range[0]).line;
}

function note(reading: DocumentReading, node: ParsedNode, message: string): void {
  // What an alias repeats has been reported where it was written.
  if (reading.aliasDepth > 0) return;
  const path = formatPath(reading.path);
  reading.mistakes.push({ path, message, line: lineOfNode(reading, node) });
}

/** Inside brackets, `2,000` is two values. That is a slip unless every comma is as tight. */
function noteSplitNumber(
  reading: DocumentReading,
  holder: ParsedNode,
  node: ParsedNode | null,
): void {
  if (reading.isJson || !isScalar(node) || node.type !== 'PLAIN') return;
  const { text } = reading;
  const [start] = node.range;
  if (!/^\d{3}$/.test(node.source) || text[start - 1] !== ',') return;
  const before = /[\s[:](\d{1,3}),$/.exec(text.slice(Math.max(0, start - 5), start));
  if (!before) return;
  const spaced =
    reading.spaced.get(holder) ?? text.slice(holder.range[0], holder.range[1]).includes(', ');
  reading.spaced.set(holder, spaced);
  if (isMap(holder) || spaced || node.source.startsWith('0')) {
    const written = `${before[1]},${node.source}`;
    const advice = `Write "${written}" in quotes for one number, or put a space after the comma.`;
    note(reading, node, `Inside brackets, ${written} is ambiguous. ${advice}`);
  }
}

function scalarValue(reading: DocumentReading, node: Scalar.Parsed): unknown {
  const { value, source } = node;
  if (typeof value === 'string') {
    if (value.includes('\0')) note(reading, node, 'Text cannot hold a NUL character.');
    if (/\p{Cs}/u.test(value)) note(reading, node, 'This holds half of a Unicode surrogate pair.');
    return value;
  }
  if (value === null) return null;
  const finite = typeof value !== 'number' || Number.isFinite(value);
  return finite && !reading.isText(reading.path) ? value : source;
}

function listValue(reading: DocumentReading, node: YAMLSeq.Parsed): unknown[] {
  return node.items.map((item, index) => {
    reading.path.push(index);
    if (node.flow) noteSplitNumber(reading, node, item);
    const value = valueOf(reading, item);
    reading.path.pop();
    return value;
  });
}

function isMerge(key: unknown): boolean {
  return isScalar(key) && key.type === 'PLAIN' && key.source === '<<';
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function mappingValue(reading: DocumentReading, node: YAMLMap.Parsed): Record<string, unknown> {
  const own: Record<string, unknown> = {};
  const merged: Record<string, unknown> = {};
  for (const { key, value } of node.items) {
    if (isMerge(key)) {
      for (const part of isSeq(value) ? value.items : [value]) {
        const fields = valueOf(reading, part);
        if (!isMapping(fields)) note(reading, key, 'Only a mapping can be merged with <<.');
        for (const [name, field] of Object.entries(isMapping(fields) ? fields : {})) {
          if (!Object.hasOwn(merged, name)) merged[name] = field;
        }
      }
    } else if (isScalar(key)) {
      if (node.flow) noteSplitNumber(reading, node, key);
      const name = key.source;
      reading.path.push(name);
      if (name === '__proto__' || name.includes('\0')) {
        note(reading, key, `${quoted(name)} cannot be a key.`);
      } else if (Object.hasOwn(own, name)) note(reading, key, `${quoted(name)} is given twice.`);
      else own[name] = valueOf(reading, value);
      reading.path.pop();
    } else {
      note(reading, node, 'A key must be plain text.');
    }
  }
  return Object.assign(merged, own);
}

function aliasValue(reading: DocumentReading, node: Alias.Parsed): unknown {
  if (!reading.targets.has(node)) reading.targets.set(node, reading.anchors.get(node.source));
  const target = reading.targets.get(node);
  if (target === undefined) {
    note(reading, node, 'This alias has no anchor before it. Quote text that starts with *.');
    return null;
  }
  if (++reading.aliasDepth > MAX_DEPTH) refuse(TOO_DEEP, lineOfNode(reading, node));
  const value = valueOf(reading, target);
  reading.aliasDepth -= 1;
  return value;
}

export function valueOf(reading: DocumentReading, node: ParsedNode | null): unknown {
  if (node === null) return null;
  if (reading.aliasDepth > 0) {
    const { aliased } = reading;
    aliased.values += 1;
    aliased.text += isScalar(node) ? node.source.length : 0;
    if (isMap(node)) {
      for (const { key } of node.items) aliased.text += isScalar(key) ? key.source.length : 0;
    }
    if (aliased.values > MAX_ALIASED_VALUES || aliased.text > MAX_ALIASED_TEXT) {
      refuse('Aliases expand to too much. Use fewer.', lineOfNode(reading, node));
    }
  } else if (node.anchor !== undefined) {
    reading.anchors.set(node.anchor, node);
  }
  if (isAlias(node)) return aliasValue(reading, node);
  if (isScalar(node)) return scalarValue(reading, node);
  if (reading.path.length >= MAX_DEPTH) refuse(TOO_DEEP, lineOfNode(reading, node));
  return isSeq(node) ? listValue(reading, node) : mappingValue(reading, node);
}

export function findLine(
  reading: DocumentReading,
  root: ParsedNode,
  path: Path,
): number | undefined {
  let node: ParsedNode | null | undefined = root;
  let found: ParsedNode | undefined;
  for (const step of path) {
    if (isAlias(node)) node = reading.targets.get(node);
    if (isSeq(node) && typeof step === 'number') {
      node = node.items[step];
      found = node ?? found;
    } else if (isMap(node)) {
      const items: YAMLMap.Parsed['items'] = node.items;
      const pair = items.find(({ key }) => isScalar(key) && key.source === step);
      node = pair?.value;
      found = pair?.key ?? found;
    } else break;
  }
  return found && lineOfNode(reading, found);
}
