import { useEffect, useMemo, useState } from 'react';
import { queryParameter, setQueryParameter } from '../lib/location.ts';
import { confine, lengthOf, rangeText, readRange, type Range } from './range.ts';
import type { StageTree } from './stage-tree.ts';

export interface Zoom {
  /** Null while the whole run is in view. */
  part: Range | null;
  range: Range;
  /** Null shows the whole run. */
  show: (range: Range | null) => void;
  /** For steps that can come faster than the page is drawn. */
  change: (next: (range: Range) => Range) => void;
}

/** Browsers limit how often a page may rewrite its address. */
const LINK_MS = 250;

/** The range in view. It is kept in the address, so that a link shows the same. */
export function useZoom({ whole, least }: StageTree): Zoom {
  const [asked, show] = useState(() => readRange(queryParameter('zoom')));
  const part = useMemo(() => asked && confine(asked, whole, least), [asked, whole, least]);

  const text = asked && rangeText(asked);
  useEffect(() => {
    const timer = setTimeout(() => setQueryParameter('zoom', text), LINK_MS);
    const follow = (event: HashChangeEvent): void => {
      // Only a link that the reader followed has an address before it.
      if (event.oldURL) show(readRange(queryParameter('zoom')));
    };
    addEventListener('hashchange', follow);
    return () => {
      clearTimeout(timer);
      removeEventListener('hashchange', follow);
    };
  }, [text]);

  function change(next: (range: Range) => Range): void {
    show((old) => {
      const before = (old && confine(old, whole, least)) ?? whole;
      const after = next(before);
      const atLimit =
        lengthOf(after) < lengthOf(before) * 0.999 && lengthOf(before) < least * 1.001;
      return atLimit ? old : confine(after, whole, least);
    });
  }

  return {
    part,
    range: part ?? whole,
    show: (range) => show(range && confine(range, whole, least)),
    change,
  };
}
