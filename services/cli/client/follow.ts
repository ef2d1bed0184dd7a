// For the commands that last for days, and so must outlive a restart of the server.
import { setTimeout as sleep } from 'node:timers/promises';
import { createParser, type EventSourceMessage } from 'eventsource-parser';
import type { Query, Route } from './address.ts';
import { Failure, isFailure } from './failure.ts';
import type { Session } from './session.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 3000;

/** Pauses that start short and double. */
export function backOff(longestMs: number, signal?: AbortSignal): () => Promise<void> {
  let pauses = 0;
  return () => sleep(Math.min(FIRST_PAUSE_MS * 2 ** pauses++, longestMs), undefined, { signal });
}

export interface Reconnection {
  /** Waits for the server, unless it has never answered: then the address is likelier wrong. */
  persist<Value>(attempt: () => Promise<Value>): Promise<Value>;
}

export interface ReconnectOptions {
  signal?: AbortSignal;
  /** Told of a loss, and given null when the server is back. By default it goes to stderr. */
  tell?: (trouble: string | null) => void;
}

export function reconnecting({ api, err }: Session, options: ReconnectOptions = {}): Reconnection {
  const { signal, tell = (trouble) => err.say(trouble ?? 'The server is back.') } = options;
  let answered = false;
  return {
    async persist(attempt) {
      const pause = backOff(LONGEST_PAUSE_MS, signal);
      for (let failures = 0; ; failures += 1) {
        try {
          const value = await attempt();
          if (failures > 0) tell(null);
          answered = true;
          return value;
        } catch (error) {
          if (!answered || !isFailure(error, 'unreachable')) throw error;
          if (failures === 0) tell(`Lost contact with ${api.server}. Trying until it is back.`);
          await pause();
        }
      }
    },
  };
}

/** A stream's messages, each once and in order, across any number of connections. */
export async function* followStream(
  session: Session,
  contact: Reconnection,
  route: Route,
  query: Query,
): AsyncGenerator<EventSourceMessage> {
  let lastId: string | null = null;
  let pause = backOff(LONGEST_PAUSE_MS);
  for (;;) {
    const headers: Record<string, string> = { accept: 'text/event-stream' };
    if (lastId !== null) headers['last-event-id'] = lastId;
    const answer = await contact.persist(() => session.api.open('GET', route, { query, headers }));
    lastId = answer.headers.get('last-event-id') ?? lastId;

    // A parser of its own, so that half a message from a lost connection is dropped.
    const messages: EventSourceMessage[] = [];
    const parser = createParser({ onEvent: (message) => messages.push(message) });
    try {
      for await (const piece of answer.text) {
        parser.feed(piece);
        for (const message of messages.splice(0)) {
          lastId = message.id ?? lastId;
          pause = backOff(LONGEST_PAUSE_MS);
          yield message;
        }
      }
    } catch (error) {
      if (!isFailure(error, 'unreachable')) throw error;
    }
    await pause();
  }
}

const OPEN = ['active', 'paused', 'waiting', 'queued', 'running', 'blocked'];

export function hasEnded({ state }: { state: string }): boolean {
  return !OPEN.includes(state);
}

export function requireSuccess(subject: { name: string; state: string; reason: string }): void {
  const { name, state, reason } = subject;
  if (state === 'succeeded') return;
  const verb = state === 'failed' ? state : `was ${state}`;
  throw new Failure('unsuccessful', `${name} ${verb}. ${reason}`);
}
