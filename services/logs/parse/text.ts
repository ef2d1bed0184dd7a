/* eslint-disable no-control-regex -- Control characters are this file's subject. */
// A log's bytes as text that is safe to store, and to show in a terminal or a page.

/** No escape code is taken to be longer than this, so that a broken one hides little. */
export const MAX_ESCAPE_BYTES = 600;

// Colours and cursor moves; titles and links; then codes of one letter, such as a character set.
const ESCAPE = /\x1b(?:\[[ -?]{0,64}[@-~]|[\]PX^_][ -~]{0,512}(?:\x07|\x1b\\)|[ -/]{0,2}[0-~])/g;
const OPEN_ESCAPE = /\x1b(?:\[[ -?]{0,64}|[\]PX^_][ -~]{0,512}\x1b?|[ -/]{0,2})$/;
const OPEN_CHARACTER = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/;
// With the u flag, the range of surrogates matches only those that lack a partner.
const UNPRINTABLE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufeff\ud800-\udfff]/gu;

const MAX_EVIDENCE = 600;

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Keeps tabs and line feeds. A carriage return becomes a line feed, and invalid UTF-8 U+FFFD. */
export function plainText(input: Uint8Array | string): string {
  const text = typeof input === 'string' ? input : asBuffer(input).toString('utf8');
  return text.replace(/\r\n?/g, '\n').replace(ESCAPE, '').replace(UNPRINTABLE, '');
}

/** How many leading bytes make text alone, leaving out an unfinished character, code or CRLF. */
export function wholeLength(bytes: Uint8Array): number {
  const end = asBuffer(bytes.subarray(-MAX_ESCAPE_BYTES)).toString('latin1');
  const open = OPEN_ESCAPE.exec(end) ?? OPEN_CHARACTER.exec(end) ?? /\r$/.exec(end);
  return bytes.length - (open?.[0].length ?? 0);
}

/** A plain line, short enough to keep in a digest. */
export function evidence(line: string): string {
  const text = line.trim();
  return text.length <= MAX_EVIDENCE ? text : `${plainText(text.slice(0, MAX_EVIDENCE))}…`;
}
