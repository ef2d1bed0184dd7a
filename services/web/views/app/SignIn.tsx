import { useEffect, useState, type ReactElement } from 'react';
import { request } from '../../api/client.ts';
import { signIn } from '../../api/session.ts';
import { useAction } from '../../api/use-action.ts';
import { Notice } from '../../components/Notice.tsx';
import { Logo } from './Logo.tsx';

export function SignIn({ notice }: { notice: string | null }): ReactElement {
  const [typed, setTyped] = useState('');
  const action = useAction(check, { changes: false });
  const failure = action.failure ?? (action.busy ? null : notice);
  useEffect(() => {
    document.title = 'Sign in · Anneal';
  }, []);

  async function check(): Promise<void> {
    const token = typed.trim();
    await request('me', { token });
    signIn(token);
  }

  return (
    <main className="sign-in">
      <Logo />
      <form
        className="panel"
        onSubmit={(event) => {
          event.preventDefault();
          action.run();
        }}
      >
        <h1>Sign in</h1>
        <label className="field">
          Token
          <input
            type="password"
            autoComplete="current-password"
            autoFocus
            required
            value={typed}
            onChange={(event) => setTyped(event.target.value)}
          />
        </label>
        {failure && <Notice>{failure}</Notice>}
        <button className="button primary" aria-busy={action.busy}>
          Sign in
        </button>
        <p className="quiet small">
          The server prints the first token when it first starts. An admin makes more with{' '}
          <code>anneal token create</code>.
        </p>
      </form>
    </main>
  );
}
