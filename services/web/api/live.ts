// One event stream for the whole page. An event only means "look again": what is shown is always
// read afresh, so a missed event cannot leave a wrong picture.
import { sharedState } from '../lib/shared-state.ts';
import { followStream } from './stream.ts';
import type { Event } from '../../contract/index.ts';

export type StreamStatus = { state: 'connecting' | 'live' } | { state: 'lost'; since: number };

export const streamStatus = sharedState<StreamStatus>({ state: 'connecting' });

/** Null when anything may have changed. */
type Listener = (event: Event | null) => void;
const listeners = new Set<Listener>();

export function onChange(listener: Listener): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

function announce(event: Event | null): void {
  for (const listener of [...listeners]) listener(event);
}

export function refreshAll(): void {
  announce(null);
}

export function followEvents(): () => void {
  streamStatus.set({ state: 'connecting' });
  return followStream('events', {
    onOpen() {
      streamStatus.set({ state: 'live' });
      refreshAll();
    },
    onMessage: ({ data }) => announce(JSON.parse(data) as Event),
    onBreak() {
      if (streamStatus.get().state !== 'lost')
        streamStatus.set({ state: 'lost', since: Date.now() });
    },
  });
}
