import { sharedState } from '../lib/shared-state.ts';
import { readStored, writeStored } from '../lib/storage.ts';

interface Session {
  token: string | null;
  /** Why the last token was dropped. */
  notice: string | null;
}

export const session = sharedState<Session>({ token: readStored('token'), notice: null });

export function signIn(token: string): void {
  writeStored('token', token);
  session.set({ token, notice: null });
}

export function signOut(notice: string | null = null): void {
  writeStored('token', null);
  session.set({ token: null, notice });
}

function takeTokenFromAddress(): void {
  if (!location.hash.startsWith('#token=')) return;
  // In a link, `+` is itself and not a space.
  const token = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B')).get('token');
  history.replaceState(null, '', '#/');
  if (token) signIn(token);
}

/** `/#token=...` signs in. The token leaves the address and the history at once. */
export function acceptSignInLinks(): void {
  takeTokenFromAddress();
  addEventListener('hashchange', takeTokenFromAddress);
  // Signing in or out in one tab does so in all.
  addEventListener('storage', () => {
    const token = readStored('token');
    if (token !== session.get().token) session.set({ token, notice: null });
  });
}
