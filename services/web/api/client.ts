import type { Problem } from '../../contract/index.ts';
import type { Mistake } from '../../model/stage.ts';
import { session, signOut } from './session.ts';

/** Its message is one line for a person. Status 0 means that no answer came. */
export class ApiError extends Error {
  override name = 'ApiError';

  constructor(
    message: string,
    readonly status: number,
    readonly mistakes: Mistake[] = [],
  ) {
    super(message);
  }

  /** The same call would get the same answer. */
  get refused(): boolean {
    return this.status >= 400 && this.status < 429;
  }
}

export function asApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  // All else that a call can throw is a connection that failed or broke off.
  return new ApiError('Anneal cannot be reached.', 0);
}

export interface RequestOptions {
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH';
  /** Text is sent as YAML, and anything else as JSON. */
  body?: string | object;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  /** In place of the session's. */
  token?: string;
}

const ANSWER_MS = 60_000;

async function refusalOf(response: Response): Promise<ApiError> {
  // A proxy in front of Anneal answers with a page of its own.
  const problem = (await response.json().catch(() => null)) as Partial<Problem> | null;
  const detail = problem?.detail ?? `The server answered with status ${response.status}.`;
  return new ApiError(detail, response.status, problem?.errors);
}

function headersOf(
  { body, headers }: RequestOptions,
  token: string | null,
): Record<string, string> {
  // fetch throws on other characters in a header, which would read as a server that is down.
  if (!token || !/^[\x21-\x7e]+$/.test(token)) {
    throw new ApiError('That is not a token: it has a space or an unusual character.', 401);
  }
  const type = typeof body === 'string' ? 'application/yaml' : 'application/json';
  return {
    accept: 'application/json',
    authorization: `Bearer ${token}`,
    ...(body !== undefined && { 'content-type': type }),
    ...headers,
  };
}

/** `route` is what follows `/v1/`. Throws an ApiError, and signs out if the token is refused. */
export async function request(route: string, options: RequestOptions = {}): Promise<Response> {
  const token = options.token ?? session.get().token;
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), ANSWER_MS);
  try {
    const response = await fetch(`v1/${route}`, {
      method: options.method,
      headers: headersOf(options, token),
      body: typeof options.body === 'object' ? JSON.stringify(options.body) : options.body,
      signal: AbortSignal.any(options.signal ? [options.signal, late.signal] : [late.signal]),
      cache: 'no-store',
    });
    if (!response.ok) throw await refusalOf(response);
    return response;
  } catch (thrown) {
    const error = asApiError(thrown);
    if (error.status === 401 && token && token === session.get().token) signOut(error.message);
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

export async function requestJson<Answer>(
  route: string,
  options?: RequestOptions,
): Promise<Answer> {
  const response = await request(route, options);
  return (await response
    .json()
    .catch((thrown: unknown) => Promise.reject(asApiError(thrown)))) as Answer;
}
