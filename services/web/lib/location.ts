// The whole address of a view is after the `#`, query included. wouter's own hash hook puts the
// query before it, where it would outlive the view.
import { useSyncExternalStore } from 'react';

function subscribe(listener: () => void): () => void {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

const currentPath = (): string => location.hash.slice(1).replace(/\?.*/s, '') || '/';
const currentQuery = (): string => /\?(.*)/s.exec(location.hash)?.[1] ?? '';

/** Takes a link from `links.ts`. */
export function navigate(link: string): void {
  location.hash = link;
}

export function usePath(): [string, (link: string) => void] {
  return [useSyncExternalStore(subscribe, currentPath), navigate];
}

export function queryParameter(name: string): string | null {
  return new URLSearchParams(currentQuery()).get(name);
}

export function useQueryParameter(name: string): string | null {
  return useSyncExternalStore(subscribe, () => queryParameter(name));
}

/** Null removes the parameter. It adds no entry to the history. */
export function setQueryParameter(name: string, value: string | null): void {
  if (value === queryParameter(name)) return;
  const query = new URLSearchParams(currentQuery());
  if (value === null) query.delete(name);
  else query.set(name, value);
  history.replaceState(null, '', `#${currentPath()}${query.size > 0 ? `?${query}` : ''}`);
  dispatchEvent(new HashChangeEvent('hashchange'));
}
