// The cache of the server's answers, and when each is read again. TanStack Query would start a
// read for each invalidation, so the pace under a flood of events is set here.
import { QueryClient, type Query, type QueryKey } from '@tanstack/react-query';
import type { Event } from '../../contract/index.ts';
import type { ApiError } from './client.ts';

export type EventFilter = {
  /** Only this campaign's events matter, and its cluster's. */
  campaign?: string;
  /** Only events of these types matter. */
  types?: RegExp;
};

declare module '@tanstack/react-query' {
  interface Register {
    defaultError: ApiError;
    /** A query without it is not read again after a change. */
    queryMeta: EventFilter;
  }
}

// Nothing outlives its view, since it would grow stale unseen, and can hold secrets. A browser
// that is offline still reaches a server on loopback.
const always = { gcTime: 0, networkMode: 'always' } as const;

export const queryClient = new QueryClient({
  defaultOptions: {
    queries: { ...always, retry: false, refetchOnWindowFocus: false },
    mutations: always,
  },
});

const LEAST_REST_MS = 400;
/** A slow answer earns a longer rest, so that an open page never keeps the server busy. */
const REST_FACTOR = 8;
const rests = new WeakMap<QueryKey, { from: number; ms: number }>();
const resting = new WeakSet<Query>();

export function restMsOf(key: QueryKey): number {
  return rests.get(key)?.ms ?? 0;
}

export function restAfter<Data>(key: QueryKey, read: Promise<Data>): Promise<Data> {
  const began = performance.now();
  return read.finally(() => {
    const from = performance.now();
    rests.set(key, { from, ms: Math.max(LEAST_REST_MS, (from - began) * REST_FACTOR) });
  });
}

const liveQueries = (): Query[] => queryClient.getQueryCache().findAll({ type: 'active' });

/** A read that is under way may have missed the change, so another follows it. */
async function refetch(query: Query): Promise<void> {
  await Promise.allSettled([query.promise]);
  if (query.isActive()) await Promise.allSettled([query.fetch()]);
}

async function refetchAfterRest(query: Query): Promise<void> {
  resting.add(query);
  await Promise.allSettled([query.promise]);
  const { from = 0, ms = 0 } = rests.get(query.queryKey) ?? {};
  await new Promise((resolve) => setTimeout(resolve, from + ms - performance.now()));
  resting.delete(query);
  await refetch(query);
}

function matters({ type, data }: Event, { campaign, types }: EventFilter): boolean {
  const elsewhere = campaign && data.campaign && data.campaign !== campaign;
  return !elsewhere && (types?.test(type) ?? true);
}

/** However many events come while a query rests, it is read once more. */
export function refreshFor(event: Event): void {
  for (const query of liveQueries()) {
    if (query.meta && matters(event, query.meta) && !resting.has(query))
      void refetchAfterRest(query);
  }
}

/** After an action or a reconnection, when anything may have changed. It skips the rest. */
export function refreshAll(): void {
  for (const query of liveQueries()) if (query.meta) void refetch(query);
}
