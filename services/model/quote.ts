const PLAIN = /^[\w@%+=:,./-]+$/;
// eslint-disable-next-line no-control-regex -- these are the characters to escape
const CONTROL = /[\x00-\x1f\x7f]/;
// eslint-disable-next-line no-control-regex -- likewise
const ESCAPED = /[\x00-\x1f\x7f'\\]/g;

/**
 * One bash word that stands for exactly this text. It is always on one line, so that no text can
 * pose as a directive, and holds no carriage return, which qsub refuses.
 */
export function quote(text: string): string {
  if (text.includes('\0')) throw new Error('Shell cannot carry a NUL character.');
  if (PLAIN.test(text)) return text;
  if (!CONTROL.test(text)) return `'${text.replaceAll("'", `'\\''`)}'`;
  const escape = (char: string): string =>
    char === '\n' ? '\\n' : `\\${char.charCodeAt(0).toString(8).padStart(3, '0')}`;
  return `$'${text.replace(ESCAPED, escape)}'`;
}

export function quoteAll(words: readonly (string | number)[]): string {
  return words.map((word) => quote(String(word))).join(' ');
}
