// Cuts reads into lines, with the same result wherever the reads begin and end.
import { asBuffer, plainText } from './text.ts';

/** The rest of a longer line is not read. */
const MAX_LINE_BYTES = 4096;

const NOT_PLAIN = /[^\t -~]/;

export interface Lines {
  /** As plain text, without the empty ones. */
  lines: string[];
  /** The start of a line that has not ended, in base64, since it can hold any bytes. */
  pending: string;
}

/** A line that lacks `cue` is dropped before it is decoded, which saves most of the work. */
export function splitLines(pending: string, bytes: Uint8Array, cue: RegExp | null): Lines {
  const lines: string[] = [];
  // Latin-1 gives one character a byte, so a UTF-8 character that two reads share comes out whole.
  const text = asBuffer(bytes).toString('latin1');
  const endAfter = lineEnds(text);
  let open = Buffer.from(pending, 'base64').toString('latin1');
  for (let start = 0; start < text.length;) {
    const end = endAfter(start);
    const raw = open + text.slice(start, Math.min(end, start + MAX_LINE_BYTES - open.length));
    open = end === Infinity ? raw : '';
    start = end + 1;
    if (end === Infinity || raw === '' || (cue && !cue.test(raw))) continue;
    lines.push(NOT_PLAIN.test(raw) ? decoded(raw) : raw);
  }
  return { lines, pending: Buffer.from(open, 'latin1').toString('base64') };
}

/** A log that was copied from a web page has no-break spaces for its padding. */
function decoded(raw: string): string {
  return plainText(Buffer.from(raw, 'latin1')).replaceAll('\u00a0', ' ');
}

/** Finds line ends in order. `indexOf` is many times faster at it than a regular expression. */
function lineEnds(text: string): (start: number) => number {
  const find = (end: string, start: number): number => {
    const at = text.indexOf(end, start);
    return at < 0 ? Infinity : at;
  };
  let [feed, carriage, nul] = [-1, -1, -1];
  return (start) => {
    if (feed < start) feed = find('\n', start);
    if (carriage < start) carriage = find('\r', start);
    // A file that is truncated under its writer fills with NULs up to its next line.
    if (nul < start) nul = find('\0', start);
    return Math.min(feed, carriage, nul);
  };
}
