import { sharedState, useSharedState } from './shared-state.ts';

const now = sharedState(Date.now());
setInterval(() => now.set(Date.now()), 1000);

/** Renders again each second, so keep it to small components. */
export function useNow(): number {
  return useSharedState(now);
}
