export function encodingOf(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return 'utf-16le';
  if (first === 0xfe && second === 0xff) return 'utf-16be';
  // Without a byte order mark, UTF-16 shows in the zero half of its first ASCII character.
  if (first !== 0 && second === 0) return 'utf-16le';
  if (first === 0 && second !== 0 && second !== undefined) return 'utf-16be';
  return 'utf-8';
}

export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf('\n'); at !== -1 && at < offset; at = text.indexOf('\n', at + 1)) {
    line += 1;
  }
  return line;
}

/** The bytes are not text. */
export class NotText extends Error {
  override name = 'NotText';
  readonly line: number;

  constructor(message: string, line: number) {
    super(message);
    this.line = line;
  }
}

function tidy(text: string): string {
  return text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n');
}

function decode(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const text = tidy(new TextDecoder(encoding).decode(bytes));
    const message = `This is not valid ${encoding.toUpperCase()} text. Save the file as UTF-8.`;
    throw new NotText(message, lineAt(text, text.indexOf('\ufffd')));
  }
}

/** A file as text with plain line ends, from UTF-8 or UTF-16. */
export function decodeText(input: Uint8Array | string): string {
  const text = tidy(typeof input === 'string' ? input : decode(input));
  const nul = text.indexOf('\0');
  if (nul !== -1) {
    throw new NotText('This holds a NUL character. Save the file as UTF-8.', lineAt(text, nul));
  }
  return text;
}
