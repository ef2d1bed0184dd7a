import { useState, type ReactElement } from 'react';
import type { ClusterRequest } from '../../../contract/index.ts';
import { request, type ApiError } from '../../api/client.ts';
import { routes } from '../../api/routes.ts';
import { useAction } from '../../api/use-action.ts';
import { useResource } from '../../api/use-resource.ts';
import { Button } from '../../components/Button.tsx';
import { Dialog } from '../../components/Dialog.tsx';
import { Notice } from '../../components/Notice.tsx';
import { encodedPath } from '../../lib/links.ts';

interface RequestDialogProps extends Pick<ClusterRequest, 'cluster' | 'kind'> {
  /** Missing until the server has taken the request. */
  id?: string;
  startError: ApiError | null;
  onAgain: () => void;
  onClose: () => void;
}

const WORDS = {
  login: { title: 'Log in to', working: 'Logging in…', done: 'Logged in.' },
  check: { title: 'Check', working: 'Checking…', done: 'The checks passed.' },
};

/**
 * The answers stay in these fields only until they are sent. Some sites mark a passcode's prompt as
 * one to echo, so that mark is not trusted.
 */
function Prompts({
  instructions,
  prompts,
}: NonNullable<ClusterRequest['challenge']>): ReactElement {
  return (
    <>
      {instructions && <p className="instructions">{instructions}</p>}
      {prompts.map(({ text }, index) => (
        <label key={index} className="field">
          {text.trim() || 'Answer'}
          <input
            name="answer"
            type="password"
            autoComplete="one-time-code"
            autoCapitalize="off"
            spellCheck={false}
            autoFocus={index === 0}
          />
        </label>
      ))}
    </>
  );
}

export function RequestDialog(props: RequestDialogProps): ReactElement {
  const { cluster, kind, id, startError, onAgain, onClose } = props;
  const route = id ? routes.cluster(cluster) + encodedPath`/requests/${id}` : null;
  const { data, error } = useResource<ClusterRequest>(route, { pollMs: 400 });
  const sending = useAction(answer);
  const [answered, setAnswered] = useState<string | null>(null);

  const round = `${id} ${data?.round}`;
  const challenge = data?.state === 'prompting' && answered !== round ? data.challenge : null;
  const failed = data?.state === 'failed' || startError !== null;
  const succeeded = data?.state === 'succeeded';
  const failure = failed
    ? (startError?.message ?? data?.message)
    : (sending.failure ?? error?.message);

  async function answer(form: FormData): Promise<void> {
    const body = { round: data?.round, answers: form.getAll('answer') };
    await request(`${route}/answers`, { method: 'POST', body });
    setAnswered(round);
  }

  return (
    <Dialog
      title={`${WORDS[kind].title} ${cluster}`}
      onClose={onClose}
      onSubmit={challenge ? sending.run : undefined}
    >
      {challenge && <Prompts key={round} {...challenge} />}
      {!challenge && !failed && !succeeded && (
        <p className="quiet" role="status">
          {data?.state === 'pending' ? 'Waiting for the worker…' : WORDS[kind].working}
        </p>
      )}
      {failure && <Notice>{failure}</Notice>}
      {succeeded && <Notice kind="ok">{data.message ?? WORDS[kind].done}</Notice>}
      <div className="tools">
        <Button onClick={onClose}>Close</Button>
        {failed && <Button onClick={onAgain}>Try again</Button>}
        {challenge && (
          <button className="button primary" aria-busy={sending.busy}>
            Send
          </button>
        )}
      </div>
    </Dialog>
  );
}
