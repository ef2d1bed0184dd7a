// Unsaved text outlives a visit to another view, and a token that expires. It can hold secrets, so
// it is never put in the browser's storage: the browser warns before it is lost instead.
import { sharedState, useSharedState } from '../../lib/shared-state.ts';

interface UnsavedText {
  text: string;
  /** The revision that it was made from, for a campaign that exists. */
  revision?: number;
}

const texts = sharedState(new Map<string, UnsavedText>());

export function hasUnsavedText(): boolean {
  return [...texts.get().values()].some(({ text }) => text.trim() !== '');
}

export function discardUnsavedText(): void {
  texts.set(new Map());
}

addEventListener('beforeunload', (event) => {
  if (hasUnsavedText()) event.preventDefault();
});

/** `campaign` is empty for a new one. Setting null discards the text. */
export function useUnsavedText(
  campaign: string,
): [UnsavedText | undefined, (unsaved: UnsavedText | null) => void] {
  function set(unsaved: UnsavedText | null): void {
    const next = new Map(texts.get());
    if (unsaved) next.set(campaign, unsaved);
    else next.delete(campaign);
    texts.set(next);
  }
  return [useSharedState(texts).get(campaign), set];
}
