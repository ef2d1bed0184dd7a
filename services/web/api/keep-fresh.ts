import { streamStatus, onChange } from './live.ts';
import type { Event } from '../../contract/index.ts';

const LEAST_REST_MS = 400;
/** A slow answer earns a longer rest, so that an open page never keeps the server busy. */
const REST_FACTOR = 8;
const RETRY_MS = 5000;
const HIDDEN_POLL_MS = 60_000;

export interface Freshness {
  /** Steps and losses make no events, so what shows them is also read at this pace. */
  pollMs?: number;
  /** Only this campaign's events matter, and its cluster's. */
  campaign?: string;
  /** Only events of these types matter. Pass a constant. */
  types?: RegExp;
  /** Goes on, slowly, in a hidden tab. */
  whenHidden?: boolean;
}

function matters({ type, data }: Event, { campaign, types }: Freshness): boolean {
  const elsewhere = campaign && data.campaign && data.campaign !== campaign;
  return !elsewhere && (types?.test(type) ?? true);
}

/**
 * Calls `read` now and whenever its answer may have changed, one call at a time. `read` says
 * whether the answer was final, or the call should be tried again.
 */
export function keepFresh(
  read: (signal: AbortSignal) => Promise<'answered' | 'retry'>,
  freshness: Freshness,
): () => void {
  const stopped = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let reading = false;
  let dueAt = Infinity;
  let restUntil = 0;
  /** For the first read, and one that a person or a reconnection asks for. It skips the rest. */
  let urgent = true;

  function arm(): void {
    clearTimeout(timer);
    if (reading || dueAt === Infinity || stopped.signal.aborted) return;
    const at = urgent ? dueAt : Math.max(dueAt, restUntil);
    timer = setTimeout(() => void run(), at - performance.now());
  }

  function wantIn(ms: number): void {
    dueAt = Math.min(dueAt, performance.now() + ms);
    arm();
  }

  async function run(): Promise<void> {
    // The event stream asks for everything again once it is back.
    const idle = document.hidden ? !freshness.whenHidden : streamStatus.get().state === 'lost';
    const skips = idle && !urgent;
    dueAt = Infinity;
    urgent = false;
    if (skips) return freshness.whenHidden ? wantIn(HIDDEN_POLL_MS) : undefined;

    reading = true;
    const began = performance.now();
    const outcome = await read(stopped.signal);
    const ended = performance.now();
    reading = false;
    restUntil = ended + Math.max(LEAST_REST_MS, (ended - began) * REST_FACTOR);
    if (document.hidden) wantIn(HIDDEN_POLL_MS);
    else wantIn(outcome === 'retry' ? RETRY_MS : (freshness.pollMs ?? Infinity));
  }

  const unsubscribe = onChange((event) => {
    if (event === null) urgent = true;
    if (event === null || matters(event, freshness)) wantIn(0);
  });
  void run();
  return () => {
    stopped.abort();
    clearTimeout(timer);
    unsubscribe();
  };
}
