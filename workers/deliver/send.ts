import { lookup } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { unescape } from 'node:querystring';
import { Agent, buildConnector, request } from 'undici';
import { version } from '../../services/store/package-root.ts';
import { refusal, type AddressRange } from './address-guard.ts';

export interface DeliveryResponse {
  status: number | null;
  /** Null if it was delivered. */
  error: string | null;
  retryAfter?: string;
}

export interface Sender {
  /** Never rejects. */
  send(url: string, headers: Record<string, string>, body: string): Promise<DeliveryResponse>;
  /** Cuts off whatever is still being sent. */
  close(): Promise<void>;
}

/** The addresses that are checked are the ones connected to, so DNS cannot change in between. */
function guardedConnector(allowed: AddressRange[]): buildConnector.connector {
  const guardedLookup: LookupFunction = (hostname, options, callback) => {
    lookup(hostname, { ...options, all: true }, (error, found) => {
      if (error) return callback(error, []);
      const usable = found.filter(({ address }) => refusal(address, allowed) === null);
      const [first] = usable;
      if (!first) {
        const [why] = found.map(({ address }) => refusal(address, allowed));
        return callback(new Error(`${hostname}: ${why}`), []);
      }
      return options.all ? callback(null, usable) : callback(null, first.address, first.family);
    });
  };
  const connect = buildConnector({ lookup: guardedLookup });

  return (options, callback) => {
    // Node looks up no name for a literal address.
    const why = isIP(options.hostname) ? refusal(options.hostname, allowed) : null;
    if (why) queueMicrotask(() => callback(new Error(why), null));
    else connect(options, callback);
  };
}

function credentials({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  const pair = Buffer.from(`${unescape(username)}:${unescape(password)}`);
  return { authorization: `Basic ${pair.toString('base64')}` };
}

function errorOf(status: number): string | null {
  if (status >= 200 && status < 300) return null;
  const note = status >= 300 && status < 400 ? ' Redirects are not followed.' : '';
  return `The receiver answered ${status}.${note}`;
}

export function openSender(allowed: AddressRange[], timeoutMs: number): Sender {
  const dispatcher = new Agent({ connect: guardedConnector(allowed) });

  const send: Sender['send'] = async (url, headers, body) => {
    const signal = AbortSignal.timeout(timeoutMs);
    try {
      const response = await request(url, {
        dispatcher,
        signal,
        method: 'POST',
        headers: {
          'content-type': 'application/json',
          'user-agent': `Anneal/${version}`,
          ...credentials(new URL(url)),
          ...headers,
        },
        body,
      });
      // The status is the whole answer, so a body that never ends holds nothing up.
      response.body.dump().catch(() => undefined);
      const [retryAfter] = [response.headers['retry-after']].flat();
      return { status: response.statusCode, error: errorOf(response.statusCode), retryAfter };
    } catch (error) {
      const { message, code } = error as NodeJS.ErrnoException;
      const why = signal.aborted ? `No answer in ${timeoutMs / 1000} s.` : message || code;
      return { status: null, error: why ?? 'It could not be sent.' };
    }
  };

  return { send, close: () => dispatcher.destroy() };
}
