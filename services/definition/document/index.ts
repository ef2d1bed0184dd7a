// YAML or JSON from a person, read within limits into plain values.
import { LineCounter } from 'yaml';
import { InvalidInput, type LineOf, parsePath, type Path } from '../../model/mistakes.ts';
import { decodeText, NotText } from '../../model/text.ts';
import { parse, refuse } from './syntax.ts';
import { findLine, type DocumentReading, valueOf } from './values.ts';

export const MAX_DOCUMENT_BYTES = 1024 * 1024;

export interface ReadDocument {
  value: unknown;
  /** The line of the value at this path, or else of the nearest value that holds it. */
  lineOf: LineOf;
}

export interface DocumentOptions {
  /** True where `007` or `1.10` is text, to be kept as it was typed. */
  isText?: (path: Path) => boolean;
  /** Where the value will be put, when it is a part of a larger one. */
  base?: Path;
}

export function documentText(input: Uint8Array | string): string {
  const tooLarge =
    input.length > MAX_DOCUMENT_BYTES ||
    (typeof input === 'string' && new TextEncoder().encode(input).length > MAX_DOCUMENT_BYTES);
  if (tooLarge) refuse('The document is larger than 1 MiB, the limit.');
  try {
    return decodeText(input);
  } catch (error) {
    if (error instanceof NotText) refuse(error.message, error.line);
    throw error;
  }
}

export function readDocument(
  input: Uint8Array | string,
  options: DocumentOptions = {},
): ReadDocument {
  const text = documentText(input);
  const lines = new LineCounter();
  const root = parse(text, lines);
  if (root === null) refuse('The document is empty.');
  const reading: DocumentReading = {
    text,
    isJson: /^\s*\{\s*"/.test(text),
    isText: options.isText ?? (() => false),
    lines,
    anchors: new Map(),
    targets: new Map(),
    spaced: new Map(),
    aliasDepth: 0,
    aliased: { values: 0, text: 0 },
    path: [...(options.base ?? [])],
    mistakes: [],
  };
  const value = valueOf(reading, root);
  if (reading.mistakes.length > 0) throw new InvalidInput(reading.mistakes);
  return {
    value,
    lineOf: (path) => findLine(reading, root, typeof path === 'string' ? parsePath(path) : path),
  };
}
