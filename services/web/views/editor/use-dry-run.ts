import { useQuery } from '@tanstack/react-query';
import { requestJson, type RequestOptions } from '../../api/client.ts';
import { useLastResult, type QueryResult } from '../../api/use-resource.ts';
import { useDebounced } from '../../lib/hooks.ts';

/** `data` is for the last text that had a plan, which may not be the present one. */
export interface DryRun<Answer> extends QueryResult<Answer> {
  /** `valid` only when `data` is for exactly the present text. `unchecked` if the server failed. */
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
  const empty = text.trim() === '';
  const query = useQuery({
    queryKey: [route, text],
    queryFn: ({ signal }) => requestJson<Answer>(route, { method, body: text, signal }),
    enabled: useDebounced(text, TYPING_MS) === text && !empty,
    refetchInterval: ({ state: { error } }) => (error && !error.refused ? RETRY_MS : false),
  });
  const { data, error, input } = useLastResult(query, text, true);

  if (empty) return { state: 'empty' };
  const settled = !error ? 'valid' : error.refused ? 'invalid' : 'unchecked';
  return { data, error, state: input === text ? settled : 'checking' };
}
