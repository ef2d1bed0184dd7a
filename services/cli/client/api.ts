// The REST API. Whatever goes wrong leaves here as a Failure.
import type { Page, Problem } from '../../contract/index.ts';
import type { Host } from '../terminal/terminal.ts';
import { serverOf, tokenOf, urlOf, type Query, type Route } from './address.ts';
import { Failure, type FailureKind } from './failure.ts';

/** Three missed heartbeats of a stream. */
export const SILENCE_MS = 45_000;
const PAGE = 1000;

type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

export interface Request {
  query?: Query;
  headers?: Record<string, string>;
  /** Bytes go as they are, and anything else as JSON. */
  body?: Uint8Array | object;
  signal?: AbortSignal;
}

export interface ApiResponse {
  status: number;
  headers: Headers;
  /** The body, as it arrives. */
  text: AsyncIterable<string>;
}

export interface Api {
  server: string;
  open(method: Method, route: Route, request?: Request): Promise<ApiResponse>;
  send<Body>(method: Method, route: Route, request?: Request): Promise<Body>;
  get<Body>(route: Route, request?: Request): Promise<Body>;
  /** Every page, or the first `most` items. */
  list<Item>(route: Route, request?: Request, most?: number): Promise<Item[]>;
  read<Body>(answer: ApiResponse): Promise<Body>;
}

const KINDS: Record<number, FailureKind> = {
  400: 'invalid',
  401: 'denied',
  403: 'denied',
  404: 'notFound',
  409: 'conflict',
  412: 'conflict',
  413: 'invalid',
  422: 'invalid',
  429: 'denied',
  431: 'invalid',
};

const CAUSES: Record<string, string> = {
  ECONNREFUSED: 'nothing is listening there',
  ECONNRESET: 'the connection was dropped',
  UND_ERR_SOCKET: 'the connection was dropped',
  ENOTFOUND: 'no such host',
  UND_ERR_CONNECT_TIMEOUT: 'no answer',
  ERR_SSL_WRONG_VERSION_NUMBER: 'it does not speak HTTPS',
};

async function wholeText({ text }: ApiResponse): Promise<string> {
  let all = '';
  for await (const piece of text) all += piece;
  return all;
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

async function refusalIn(answer: ApiResponse, server: string): Promise<Failure> {
  const { status, headers } = answer;
  const { detail, errors } = Object(parsed(await wholeText(answer))) as Partial<Problem>;
  const kind = status >= 500 ? 'unreachable' : (KINDS[status] ?? 'other');
  if (status === 401) return new Failure(kind, `${server} refused ANNEAL_TOKEN. ${detail ?? ''}`);
  if (typeof detail === 'string') return new Failure(kind, detail, errors);
  if (status === 431) return new Failure(kind, 'The options are too long. Put them in the file.');
  const advice = headers.has('location')
    ? `It redirects to ${headers.get('location')}: check ANNEAL_URL.`
    : 'Is Anneal running at ANNEAL_URL?';
  return new Failure('unreachable', `${server} answered with status ${status}. ${advice}`);
}

function lost(error: unknown, server: string, method: Method): Failure {
  const { code = '', message } = ((error as Error).cause ?? error) as NodeJS.ErrnoException;
  const what = `Cannot reach ${server}: ${CAUSES[code] ?? message.replace(/\s+/g, ' ')}.`;
  const mayHaveLanded = method !== 'GET' && /ECONNRESET|UND_ERR_SOCKET|SILENT/.test(code);
  const advice = mayHaveLanded
    ? 'The request may have taken effect.'
    : 'Check ANNEAL_URL, and that `anneal serve` is running.';
  return new Failure('unreachable', `${what} ${advice}`);
}

export function openApi(env: Host['env'], silenceMs = SILENCE_MS): Api {
  const server = serverOf(env);
  const authorization = `Bearer ${tokenOf(env)}`;

  async function open(method: Method, route: Route, request: Request = {}): Promise<ApiResponse> {
    const { body, signal } = request;
    const url = urlOf(server, route, request.query);
    const controller = new AbortController();
    const giveUp = (): void => controller.abort();
    const release = (): void => signal?.removeEventListener('abort', giveUp);
    signal?.throwIfAborted();
    signal?.addEventListener('abort', giveUp);

    /** Only waiting for the server counts as silence, and not a slow reader such as a pager. */
    async function heard<Value>(pending: Promise<Value>): Promise<Value> {
      const silent = { code: 'SILENT', message: `no answer for ${silenceMs / 1000} s` };
      const timer = setTimeout(() => controller.abort(silent), silenceMs);
      try {
        return await pending;
      } catch (error) {
        release();
        signal?.throwIfAborted();
        throw lost(error, server, method);
      } finally {
        clearTimeout(timer);
      }
    }

    async function* pieces(stream: Response['body']): AsyncGenerator<string> {
      const reader = stream?.pipeThrough(new TextDecoderStream()).getReader();
      try {
        while (reader) {
          const { done, value } = await heard(reader.read());
          if (done) return;
          yield value;
        }
      } finally {
        release();
        await reader?.cancel().catch(() => undefined);
      }
    }

    const isFile = body instanceof Uint8Array;
    const type = body && { 'content-type': isFile ? 'application/yaml' : 'application/json' };
    const response = await heard(
      fetch(url, {
        method,
        headers: { authorization, accept: 'application/json', ...type, ...request.headers },
        body: isFile ? body : JSON.stringify(body),
        // Following one would turn a POST into a GET, which would look like success.
        redirect: 'manual',
        signal: controller.signal,
      }),
    );
    const answer = {
      status: response.status,
      headers: response.headers,
      text: pieces(response.body),
    };
    if (!response.ok) throw await refusalIn(answer, server);
    if (response.headers.get('content-type')?.includes('html')) {
      release();
      giveUp();
      throw notAnneal();
    }
    return answer;
  }

  function notAnneal(): Failure {
    return new Failure(
      'unreachable',
      `${server} does not answer as Anneal does. Check ANNEAL_URL.`,
    );
  }

  async function read<Body>(answer: ApiResponse): Promise<Body> {
    const body = parsed(await wholeText(answer));
    if (answer.status !== 204 && (typeof body !== 'object' || !body)) throw notAnneal();
    return body as Body;
  }

  const send: Api['send'] = async (...request) => read(await open(...request));
  const get: Api['get'] = (route, request) => send('GET', route, request);

  async function list<Item>(route: Route, request: Request = {}, most = Infinity): Promise<Item[]> {
    const items: Item[] = [];
    let cursor = request.query?.cursor;
    while (items.length < most) {
      const query = { ...request.query, cursor, limit: Math.min(PAGE, most - items.length) };
      const page = await get<Page<Item>>(route, { ...request, query });
      if (!Array.isArray(page.items)) throw notAnneal();
      items.push(...page.items);
      if (page.next === null) break;
      cursor = page.next;
    }
    return items;
  }

  return { server, open, send, get, list, read };
}
