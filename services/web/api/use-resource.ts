import { useEffect, useState } from 'react';
import { asApiError, requestJson, type ApiError } from './client.ts';
import { keepFresh, type Freshness } from './keep-fresh.ts';
import type { Page } from '../../contract/index.ts';

/** Neither while it loads. After an error, `data` is still the last good answer. */
export interface QueryResult<Data> {
  data?: Data;
  error?: ApiError;
}

interface ReadOptions extends Freshness {
  /** Shows the answer of the route before until the new one comes. */
  keepPrevious?: boolean;
}

type Loader<Data> = (route: string, signal: AbortSignal) => Promise<Data>;

const NOTHING = {};

function useLoaded<Data>(
  load: Loader<Data>,
  route: string | null,
  { pollMs, campaign, types, whenHidden, keepPrevious }: ReadOptions,
): QueryResult<Data> {
  const [state, setState] = useState<QueryResult<Data> & { route?: string; text?: string }>({});

  useEffect(() => {
    if (route === null) return;
    const read = async (signal: AbortSignal): Promise<'answered' | 'retry'> => {
      try {
        const data = await load(route, signal);
        const text = JSON.stringify(data);
        // An answer that is the same as before draws nothing again.
        const same = (old: typeof state): boolean =>
          old.route === route && old.text === text && !old.error;
        if (!signal.aborted) setState((old) => (same(old) ? old : { route, text, data }));
        return 'answered';
      } catch (thrown) {
        const error = asApiError(thrown);
        const keeps = (old: typeof state): boolean => keepPrevious === true || old.route === route;
        if (!signal.aborted) setState((old) => ({ ...(keeps(old) && old), route, error }));
        return error.refused ? 'answered' : 'retry';
      }
    };
    return keepFresh(read, { pollMs, campaign, types, whenHidden });
  }, [load, route, pollMs, campaign, types, whenHidden, keepPrevious]);

  return route !== null && (keepPrevious || state.route === route) ? state : NOTHING;
}

function loadOne<Data>(route: string, signal: AbortSignal): Promise<Data> {
  return requestJson(route, { signal });
}

async function loadAll<Item>(route: string, signal: AbortSignal): Promise<Item[]> {
  const first = `${route}${route.includes('?') ? '&' : '?'}limit=10000`;
  let page = await requestJson<Page<Item>>(first, { signal });
  let items = page.items;
  while (page.next !== null) {
    page = await requestJson(`${first}&cursor=${encodeURIComponent(page.next)}`, { signal });
    items = items.concat(page.items);
  }
  return items;
}

/** A route's answer, kept up to date. A null route reads nothing. */
export function useResource<Data>(
  route: string | null,
  options: ReadOptions = {},
): QueryResult<Data> {
  return useLoaded<Data>(loadOne, route, options);
}

/** The same for a list, with all its pages. */
export function useList<Item>(
  route: string | null,
  options: ReadOptions = {},
): QueryResult<Item[]> {
  return useLoaded<Item[]>(loadAll, route, options);
}
