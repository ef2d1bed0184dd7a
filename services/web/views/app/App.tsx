import type { ReactElement } from 'react';
import { session } from '../../api/session.ts';
import { useCell } from '../../lib/shared-state.ts';
import { Shell } from './Layout.tsx';
import { SignIn } from './SignIn.tsx';

export function App(): ReactElement {
  const { token, notice } = useCell(session);
  // The key drops all that was read with another token.
  return token === null ? <SignIn notice={notice} /> : <Shell key={token} />;
}
