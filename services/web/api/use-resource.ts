import { skipToken, useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useState } from 'react';
import type { Page } from '../../contract/index.ts';
import { useSharedState } from '../lib/shared-state.ts';
import { restAfter, restMsOf, type EventFilter } from './cache.ts';
import { requestJson, type ApiError, type RequestOptions } from './client.ts';
import { streamStatus } from './live.ts';
import { session } from './session.ts';

/** Neither while it loads. After an error, `data` is still the last good answer. */
export interface QueryResult<Data> {
  data?: Data;
  error?: ApiError | null;
}

export interface QueryOptions extends EventFilter {
  /** Steps and losses make no events, so what shows them is also read at this pace. */
  pollMs?: number;
  /** Goes on, slowly, in a hidden tab. */
  whenHidden?: boolean;
  /** Shows the answer of the route before until the new one comes. */
  keepPrevious?: boolean;
}

const RETRY_MS = 5000;
const HIDDEN_POLL_MS = 60_000;

/**
 * What a query last came to, and for which `input`. By itself a query forgets its error while it
 * tries again, and the previous input's answer when this one's fails.
 */
export function useLastResult<Data>(
  { data, error, isPending }: UseQueryResult<Data>,
  input: string | null,
  keepPrevious = false,
): QueryResult<Data> & { input?: string | null } {
  const [last, setLast] = useState<ReturnType<typeof useLastResult<Data>>>({});
  const shown = input !== null && (keepPrevious || last.input === input) ? last : {};
  const next = { input, data: data ?? shown.data, error };
  const same = shown.input === input && shown.data === next.data && shown.error === error;
  if (!isPending && !same) setLast(next);
  return shown;
}

/** A route's answer, kept up to date. A null route reads nothing. */
export function useResource<Data>(
  route: string | null,
  { pollMs = Infinity, campaign, types, whenHidden, keepPrevious }: QueryOptions = {},
  read: (route: string, options: RequestOptions) => Promise<Data> = requestJson,
): QueryResult<Data> {
  const lost = useSharedState(streamStatus).state === 'lost';
  const query = useQuery<Data>({
    // A new pace reads at once: it means that a view was opened, or that a stage has stopped.
    queryKey: [session.get().token, route, pollMs],
    queryFn: route
      ? ({ queryKey, signal }) => restAfter(queryKey, read(route, { signal }))
      : skipToken,
    meta: { campaign, types },
    refetchIntervalInBackground: whenHidden,
    refetchInterval({ queryKey, state: { error } }) {
      if (document.hidden) return HIDDEN_POLL_MS;
      // The event stream asks for everything again once it is back, but not while hidden.
      if (lost) return whenHidden ? HIDDEN_POLL_MS : false;
      return Math.max(error && !error.refused ? RETRY_MS : pollMs, restMsOf(queryKey));
    },
  });
  return useLastResult(query, route, keepPrevious);
}

async function readAllPages<Item>(route: string, options: RequestOptions): Promise<Item[]> {
  let page = await requestJson<Page<Item>>(route, options);
  let items = page.items;
  while (page.next !== null) {
    page = await requestJson(`${route}&cursor=${encodeURIComponent(page.next)}`, options);
    items = items.concat(page.items);
  }
  return items;
}

/** The same for a list, with all its pages. */
export function useList<Item>(route: string | null, options?: QueryOptions): QueryResult<Item[]> {
  const first = route && `${route}${route.includes('?') ? '&' : '?'}limit=10000`;
  return useResource<Item[]>(first, options, readAllPages);
}
