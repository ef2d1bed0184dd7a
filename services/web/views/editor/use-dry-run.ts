import { useEffect, useState } from 'react';
import { asApiError, requestJson, type ApiError, type RequestOptions } from '../../api/client.ts';

export interface DryRun<Answer> {
  /** For the last text that had a plan, which may not be the present one. */
  answer?: Answer;
  error?: ApiError;
  /** `valid` only when `answer` is for exactly the present text. `unchecked` if the server failed. */
  state: 'empty' | 'checking' | 'valid' | 'invalid' | 'unchecked';
}

const TYPING_MS = 400;
const RETRY_MS = 2000;

/** Plans the text whenever typing rests. */
export function useDryRun<Answer>(
  route: string,
  method: RequestOptions['method'],
  text: string,
): DryRun<Answer> {
  const [last, setLast] = useState<Omit<DryRun<Answer>, 'state'> & { text?: string }>({});
  const empty = text.trim() === '';

  useEffect(() => {
    if (empty) return;
    const typed = new AbortController();
    async function plan(): Promise<void> {
      try {
        const answer = await requestJson<Answer>(route, {
          method,
          body: text,
          signal: typed.signal,
        });
        setLast({ text, answer });
      } catch (thrown) {
        if (typed.signal.aborted) return;
        const error = asApiError(thrown);
        setLast(({ answer }) => ({ text, answer, error }));
        if (!error.refused) timer = setTimeout(() => void plan(), RETRY_MS);
      }
    }
    let timer = setTimeout(() => void plan(), TYPING_MS);
    return () => {
      clearTimeout(timer);
      typed.abort();
    };
  }, [route, method, text, empty]);

  if (empty) return { state: 'empty' };
  const settled = !last.error ? 'valid' : last.error.refused ? 'invalid' : 'unchecked';
  return { ...last, state: last.text === text ? settled : 'checking' };
}
