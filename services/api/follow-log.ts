import { setTimeout as sleep } from 'node:timers/promises';
import type { LogPiece } from '../contract/logs.ts';
import type { Db } from '../store/db.ts';
import { readAfter } from '../store/logs.ts';
import { hasEnded, isBehind, logAfter, type LogKey, type LogSource } from '../store/read/logs.ts';

const POLL_MS = 250;

export interface LogCursor {
  log: LogKey;
  position: number;
}

/** Where a follower stands until the first log begins. No log has this id. */
export const BEFORE_ANY_LOG: LogCursor = { log: { id: 0, job: null, error: null }, position: 0 };

/**
 * The text from `start` on, through each later job's log, until the source has ended. Each piece
 * comes with the place where it ends.
 */
export async function* followLog(
  db: Db,
  source: LogSource,
  start: LogCursor,
  signal: AbortSignal,
): AsyncGenerator<{ piece: LogPiece; place: LogCursor }> {
  let place = start;
  for (;;) {
    // Asked before the text is read, so that what was written last is not missed.
    const ended = await hasEnded(db, source);
    const next = await logAfter(db, source, place.log.id);
    const behind = await isBehind(db, place.log.id);

    for (let more = true; more;) {
      const { log } = place;
      const read = await readAfter(db, log.id, place.position);
      place = { log, position: read.next };
      const gap = read.skipped > 0 ? `\n[${read.skipped} bytes are only on the cluster]\n` : '';
      if (gap || read.text) yield { piece: { job: log.job, text: gap + read.text }, place };
      more = read.more;
    }

    if (next && !behind) place = { log: next, position: 0 };
    else if (ended && !behind) return;
    else await sleep(POLL_MS, undefined, { signal });
  }
}
