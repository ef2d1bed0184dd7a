// Drafts outlive a visit to another view, and a token that expires. They can hold secrets, so
// they are never put in the browser's storage: the browser warns before they are lost instead.
import { cell, useCell } from '../../lib/shared-state.ts';

export interface Draft {
  text: string;
  /** The revision that it was made from, for a campaign that exists. */
  revision?: number;
}

const drafts = cell(new Map<string, Draft>());

export function hasDrafts(): boolean {
  return [...drafts.get().values()].some(({ text }) => text.trim() !== '');
}

export function discardDrafts(): void {
  drafts.set(new Map());
}

addEventListener('beforeunload', (event) => {
  if (hasDrafts()) event.preventDefault();
});

/** `campaign` is empty for a new one. Setting null discards the draft. */
export function useDraft(campaign: string): [Draft | undefined, (draft: Draft | null) => void] {
  function set(draft: Draft | null): void {
    const next = new Map(drafts.get());
    if (draft) next.set(campaign, draft);
    else next.delete(campaign);
    drafts.set(next);
  }
  return [useCell(drafts).get(campaign), set];
}
