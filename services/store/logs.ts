// The end of each log, kept as raw bytes and read as plain text.
import { MAX_ESCAPE_BYTES, plainText, wholeLength } from '../logs/parse/text.ts';
import type { Tx } from './db.ts';

export const KEPT_BYTES = 1024 * 1024;
const PAGE_BYTES = 256 * 1024;
const LINE_FEED = 0x0a;
const RETURN = 0x0d;

/** Positions count the bytes read since the log began. */
export interface LogText {
  text: string;
  from: number;
  /** Where to go on from. */
  next: number;
  /** How many of the bytes asked for are no longer kept. */
  skipped: number;
  /** More is stored after `next`. */
  more: boolean;
}

/** Stores the bytes that were read at `position`, and drops those that are now too old. */
export async function appendChunk(
  tx: Tx,
  logId: number,
  position: number | bigint,
  bytes: Uint8Array,
): Promise<void> {
  if (bytes.length === 0) return;
  const kept = bytes.subarray(-KEPT_BYTES);
  const end = Number(position) + bytes.length;
  await tx.$executeRaw`
    WITH pruned AS (
      DELETE FROM "LogChunk"
      WHERE "logId" = ${logId} AND position < ${end - KEPT_BYTES}::bigint
        AND position + length(bytes) <= ${end - KEPT_BYTES}::bigint
    )
    INSERT INTO "LogChunk" ("logId", position, bytes)
    VALUES (${logId}, ${end - kept.length}::bigint, ${kept})
    ON CONFLICT ("logId", position) DO UPDATE SET bytes = EXCLUDED.bytes`;
}

/** The last `lines` lines, or as many as are kept. */
export async function readTail(db: Tx, logId: number, lines: number): Promise<LogText> {
  const { start, bytes } = await readBytes(db, logId, 0, Number.MAX_SAFE_INTEGER);
  const end = wholeLength(bytes);
  const first = start === 0 ? 0 : firstWhole(bytes);
  const from = Math.min(end, Math.max(first, startOfLast(bytes.subarray(0, end), lines)));
  const text = plainText(bytes.subarray(from, end));
  return { text, from: start + from, next: start + end, skipped: 0, more: false };
}

/** The text from `position` on. It never begins or ends inside a character or an escape code. */
export async function readAfter(
  db: Tx,
  logId: number,
  position: number,
  maxBytes = PAGE_BYTES,
): Promise<LogText> {
  // A page must have room for the longest code, or a follower could never get past it.
  const size = Math.max(maxBytes, 2 * MAX_ESCAPE_BYTES);
  const { start, bytes } = await readBytes(
    db,
    logId,
    position - MAX_ESCAPE_BYTES,
    MAX_ESCAPE_BYTES + size + 1,
  );
  const offset = position - start;
  if (bytes.length === 0 || offset >= bytes.length) {
    return { text: '', from: position, next: position, skipped: 0, more: false };
  }
  const pruned = offset < 0;
  const from = pruned ? firstWhole(bytes) : startAt(bytes, offset);
  const limit = Math.min(bytes.length, Math.max(0, offset) + size);
  const end = Math.max(from, wholeLength(bytes.subarray(0, limit)));
  return {
    text: plainText(bytes.subarray(from, end)),
    from: start + from,
    next: start + end,
    skipped: pruned ? from - offset : 0,
    more: limit < bytes.length,
  };
}

/** Up to `size` bytes, from `from` or else from the first that is kept after it. */
async function readBytes(
  db: Tx,
  logId: number,
  from: number,
  size: number,
): Promise<{ start: number; bytes: Uint8Array }> {
  const [row] = await db.$queryRaw<{ start: number | null; bytes: Uint8Array | null }[]>`
    WITH wanted AS (
      SELECT greatest(${from}::bigint, min(position)) AS start FROM "LogChunk" WHERE "logId" = ${logId}
    )
    SELECT min(start)::float8 AS start,
      substring(
        string_agg(substring(bytes FROM greatest(0, start - position)::int + 1), '' ORDER BY position)
        FOR ${Math.min(size, 4 * KEPT_BYTES)}::int
      ) AS bytes
    FROM "LogChunk", wanted
    WHERE "logId" = ${logId} AND position + length(bytes) > start AND position - start < ${size}::bigint`;
  return { start: row?.start ?? 0, bytes: row?.bytes ?? new Uint8Array() };
}

/** `offset`, or the start of the character or code that it falls inside. */
function startAt(bytes: Uint8Array, offset: number): number {
  const whole = wholeLength(bytes.subarray(0, offset));
  // A page can end after a broken sequence, when the next byte begins one of its own.
  const begins = bytes[offset] === RETURN || (bytes[offset] ?? 0) >= 0xc0 || bytes[offset] === 0x1b;
  const endsCode = bytes[offset] === 0x1b && bytes[offset + 1] === 0x5c;
  return begins && !endsCode ? offset : whole;
}

/** Where text can begin, when what came before `bytes` is lost. */
function firstWhole(bytes: Uint8Array): number {
  const head = Buffer.from(bytes.subarray(0, MAX_ESCAPE_BYTES)).toString('latin1');
  // No code is longer than the head, and none spans a line.
  const lineEnd = /\r\n?|\n/.exec(head);
  if (lineEnd) return lineEnd.index + lineEnd[0].length;
  return wholeLength(bytes.subarray(0, head.length));
}

function startOfLast(bytes: Uint8Array, lines: number): number {
  if (lines <= 0) return bytes.length;
  let left = lines;
  for (let at = bytes.length - 2; at >= 0; at--) {
    const ends = bytes[at] === LINE_FEED || (bytes[at] === RETURN && bytes[at + 1] !== LINE_FEED);
    if (ends && --left === 0) return at + 1;
  }
  return 0;
}
