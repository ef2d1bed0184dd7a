import { cell, useCell } from './shared-state.ts';

const now = cell(Date.now());
setInterval(() => now.set(Date.now()), 1000);

/** Renders again each second, so keep it to small components. */
export function useNow(): number {
  return useCell(now);
}
