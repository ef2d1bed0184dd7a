import { QueryClientProvider } from '@tanstack/react-query';
import type { ReactElement } from 'react';
import { queryClient } from '../../api/cache.ts';
import { session } from '../../api/session.ts';
import { useSharedState } from '../../lib/shared-state.ts';
import { Layout } from './Layout.tsx';
import { SignIn } from './SignIn.tsx';

export function App(): ReactElement {
  const { token, notice } = useSharedState(session);
  // The key drops all that was read with another token.
  return (
    <QueryClientProvider client={queryClient}>
      {token === null ? <SignIn notice={notice} /> : <Layout key={token} />}
    </QueryClientProvider>
  );
}
