import type pg from 'pg';
import type { Event, Prisma } from '../../generated/prisma/client.ts';
import { connectClient } from '../remote/postgres.ts';
import type { Db } from './db.ts';
import { EVENT_CHANNEL } from './events.ts';

export interface FollowOptions {
  /** The id of the last event that the follower has. */
  after: bigint;
  where?: Prisma.EventWhereInput;
  signal: AbortSignal;
}

export interface EventFeed {
  /** Calls `listener` when there may be new events, and at least once a poll. Returns its undo. */
  subscribe(listener: () => void): () => void;
  /**
   * Every matching event, once and in order, until the signal aborts or the feed closes. It
   * waits out a database that is down.
   */
  follow(options: FollowOptions): AsyncGenerator<Event>;
  close(): Promise<void>;
}

const PAGE = 500;

/** One LISTEN connection serves every follower. Polling covers whatever that misses. */
export function openEventFeed(db: Db, url: string, pollMs = 1000): EventFeed {
  const listeners = new Set<() => void>();
  let listening: Promise<pg.Client | null> | null = null;
  let closed = false;

  function announce(): void {
    for (const listener of [...listeners]) listener();
  }

  async function listen(): Promise<pg.Client | null> {
    const client = await connectClient(url).catch(() => null);
    if (!client) return (listening = null);
    client.on('notification', announce);
    client.once('end', () => (listening = null));
    await client.query(`LISTEN ${EVENT_CHANNEL}`).then(announce, () => client.end());
    return client;
  }

  const timer = setInterval(() => {
    if (listeners.size > 0) listening ??= listen();
    announce();
  }, pollMs).unref();

  function subscribe(listener: () => void): () => void {
    listeners.add(listener);
    if (!closed) listening ??= listen();
    return () => void listeners.delete(listener);
  }

  async function* follow({ after, where, signal }: FollowOptions): AsyncGenerator<Event> {
    let rouse = (): void => undefined;
    const onChange = (): void => rouse();
    const unsubscribe = subscribe(onChange);
    signal.addEventListener('abort', onChange);
    try {
      while (!closed && !signal.aborted) {
        // Made before the query, so that an event which commits during it is not slept through.
        const changed = new Promise<void>((resolve) => (rouse = resolve));
        const events = await db.event
          .findMany({
            where: { AND: [where ?? {}, { id: { gt: after } }] },
            orderBy: { id: 'asc' },
            take: PAGE,
          })
          .catch(() => []);
        for (const event of events) {
          if (signal.aborted) return;
          after = event.id;
          yield event;
        }
        if (events.length < PAGE) await changed;
      }
    } finally {
      signal.removeEventListener('abort', onChange);
      unsubscribe();
    }
  }

  async function close(): Promise<void> {
    closed = true;
    clearInterval(timer);
    announce();
    await (await listening)?.end();
  }

  return { subscribe, follow, close };
}
