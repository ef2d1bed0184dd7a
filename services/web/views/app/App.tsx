import type { ReactElement } from 'react';
import { session } from '../../api/session.ts';
import { useSharedState } from '../../lib/shared-state.ts';
import { Layout } from './Layout.tsx';
import { SignIn } from './SignIn.tsx';

export function App(): ReactElement {
  const { token, notice } = useSharedState(session);
  // The key drops all that was read with another token.
  return token === null ? <SignIn notice={notice} /> : <Layout key={token} />;
}
