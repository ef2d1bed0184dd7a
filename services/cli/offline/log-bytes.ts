// A log as people keep it, turned into the bytes that its trainer wrote, a piece at a time.
import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { encodingOf } from '../../model/text.ts';
import { causeOf } from './files.ts';

type Pieces = AsyncIterable<Buffer>;

const PIECE_BYTES = 256 * 1024;
const HEAD_BYTES = 8;

const GZIP = /^1f8b/;
const UNREADABLE: [RegExp, string][] = [
  [/^28b52ffd/, 'it is packed with zstd. Unpack it into a pipe, and give - for the log'],
  [/^fd377a585a/, 'it is packed with xz. Unpack it into a pipe, and give - for the log'],
  [/^425a683[1-9]3141/, 'it is packed with bzip2. Unpack it into a pipe, and give - for the log'],
  [/^504b0304/, 'it is a zip archive. Take the log out of it'],
  [/^(?:fffe0000|0000feff)/, 'it is in UTF-32. Save it as UTF-8'],
];

/** `file` is `-` for standard input. */
export async function* logBytes(file: string): Pieces {
  try {
    yield* plain(
      file === '-' ? process.stdin : createReadStream(file, { highWaterMark: PIECE_BYTES }),
    );
  } catch (error) {
    const name = file === '-' ? 'the standard input' : file;
    throw new Error(`Cannot read ${name}: ${whyNot(error)}.`, { cause: error });
  }
}

function whyNot(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException;
  if (code === 'EISDIR') return 'it is a folder. Name one log in it';
  if (code === 'Z_BUF_ERROR') return 'it is gzipped, but cut off before its end';
  return code.startsWith('Z_') ? `it is gzipped, but damaged (${message})` : causeOf(error);
}

async function* plain(source: Pieces): Pieces {
  const { head, pieces } = await peek(source);
  const magic = head.toString('hex', 0, HEAD_BYTES);
  const refusal = UNREADABLE.find(([start]) => start.test(magic));
  if (refusal) throw new Error(refusal[1]);
  if (GZIP.test(magic)) {
    // An error on either side ends the reading of the last stream, and is thrown from there.
    const gunzip = createGunzip({ chunkSize: PIECE_BYTES });
    yield* await text(
      pipeline(Readable.from(pieces, { objectMode: false }), gunzip, () => undefined),
    );
  } else yield* await text(pieces);
}

/** UTF-8 is passed on as it is, since the reader takes invalid bytes and a byte order mark itself. */
async function text(source: Pieces): Promise<Pieces> {
  const { head, pieces } = await peek(source);
  const encoding = encodingOf(head);
  if (encoding === 'utf-8') return pieces;
  const decoder = new TextDecoder(encoding);
  return (async function* (): Pieces {
    for await (const piece of pieces) yield Buffer.from(decoder.decode(piece, { stream: true }));
  })();
}

/** The first bytes, however slowly a pipe brings them, and all the pieces with those put back. */
async function peek(source: Pieces): Promise<{ head: Buffer; pieces: Pieces }> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.of();
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* pieces(): Pieces {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, pieces: pieces() };
}
