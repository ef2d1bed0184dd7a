// One event stream for the whole page. An event only means "read again": what is shown always
// comes from the REST API, so a missed event cannot leave it wrong.
import type { Event } from '../../contract/index.ts';
import { sharedState } from '../lib/shared-state.ts';
import { refreshAll, refreshFor } from './cache.ts';
import { followStream } from './stream.ts';

type StreamStatus = { state: 'connecting' | 'live' } | { state: 'lost'; since: number };

export const streamStatus = sharedState<StreamStatus>({ state: 'connecting' });

export function followEvents(): () => void {
  streamStatus.set({ state: 'connecting' });
  return followStream('events', {
    onOpen() {
      streamStatus.set({ state: 'live' });
      refreshAll();
    },
    onMessage: ({ data }) => refreshFor(JSON.parse(data) as Event),
    onBreak() {
      if (streamStatus.get().state === 'lost') return;
      streamStatus.set({ state: 'lost', since: Date.now() });
    },
  });
}
