import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { asApiError, request, type ApiError } from './client.ts';

/** The server sends a heartbeat every 15 s, so a longer silence is a dead connection. */
const SILENCE_MS = 40_000;
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 5000;

interface StreamListener {
  onOpen?: () => void;
  onMessage: (message: EventSourceMessage) => void;
  /** The stream will be tried again. */
  onBreak?: (error: ApiError) => void;
}

/**
 * Follows server-sent events, and goes on from the last one after a break. EventSource cannot send
 * a token. A hidden tab lets go of its streams, because a browser shares six connections to a
 * server among all its tabs. Returns the function that stops it.
 */
export function followStream(route: string, listener: StreamListener): () => void {
  let lastId: string | undefined;
  let retryMs = FIRST_RETRY_MS;
  let attempt = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;

  function disconnect(): void {
    attempt.abort();
    clearTimeout(timer);
  }

  function retry(error: unknown): void {
    disconnect();
    timer = setTimeout(connect, retryMs);
    retryMs = Math.min(retryMs * 2, LAST_RETRY_MS);
    listener.onBreak?.(asApiError(error));
  }

  function expectBytes(): void {
    clearTimeout(timer);
    timer = setTimeout(retry, SILENCE_MS);
  }

  async function read(signal: AbortSignal): Promise<void> {
    const headers = { accept: 'text/event-stream', ...(lastId && { 'last-event-id': lastId }) };
    const response = await request(route, { headers, signal });
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    const parser = createParser({
      onEvent(message) {
        lastId = message.id ?? lastId;
        listener.onMessage(message);
      },
    });
    retryMs = FIRST_RETRY_MS;
    listener.onOpen?.();
    while (reader && !signal.aborted) {
      expectBytes();
      const { done, value } = await reader.read();
      if (done) return;
      parser.feed(value);
    }
  }

  function connect(): void {
    disconnect();
    if (document.hidden) return;
    attempt = new AbortController();
    const { signal } = attempt;
    const ended = (error: unknown): void => {
      if (!signal.aborted) retry(error);
    };
    expectBytes();
    read(signal).then(ended, ended);
  }

  document.addEventListener('visibilitychange', connect);
  addEventListener('online', connect);
  connect();
  return () => {
    document.removeEventListener('visibilitychange', connect);
    removeEventListener('online', connect);
    disconnect();
  };
}
