// Posts the demo's cluster, webhook and campaign as a user would, and prints what happens.
import { EventSourceParserStream } from 'eventsource-parser/stream';
import type { EventType, NewEvent } from '../../model/events.ts';
import { quote } from '../../model/quote.ts';
import { DEMO_NAME, demoCampaign } from './campaign.ts';
import { startReceiver } from './receiver.ts';

interface Server {
  url: string;
  token: string;
}

export interface Story {
  /** How the campaign ended, once its last webhook has arrived and the summary is printed. */
  ending: Promise<string>;
  close(): void;
}

const ENDINGS: EventType[] = ['campaign.succeeded', 'campaign.failed', 'campaign.cancelled'];
const WEBHOOKS: EventType[] = [
  'stage.succeeded',
  'stage.failed',
  'stage.blocked',
  'guard.tripped',
  ...ENDINGS,
];
const PROGRESS: EventType[] = [
  'checkpoint.pinned',
  'job.started',
  'job.ended',
  'guard.tripped',
  'stage.rolled_back',
  'stage.blocked',
  'stage.failed',
];

export function say(text: string): void {
  process.stdout.write(`${text}\n`);
}

export async function tellStory(
  server: Server,
  practice: { cluster: object; work: string },
): Promise<Story> {
  const began = Date.now();
  const closed = new AbortController();
  const line = (subject: string | undefined, text: string): void => {
    const seconds = `${((Date.now() - began) / 1000).toFixed(1)}s`;
    say(`${seconds.padStart(6)}  ${(subject ?? DEMO_NAME).padEnd(15)} ${text}`);
  };
  const send = async (path: string, init: RequestInit & { accept?: string }): Promise<Response> => {
    const headers = { authorization: `Bearer ${server.token}`, accept: init.accept ?? '*/*' };
    const response = await fetch(server.url + path, { ...init, headers, signal: closed.signal });
    if (!response.ok)
      throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
    return response;
  };
  const post = (path: string, body: string): Promise<Response> =>
    send(path, { method: 'POST', body });

  let end: (state: string) => void;
  const ended = new Promise<string>((resolve) => (end = resolve));
  const receiver = await startReceiver(({ type, data }) => {
    line(data.stage, `<- webhook ${type}, signature verified`);
    if (ENDINGS.includes(type)) end(type.replace('campaign.', ''));
    // Nobody is there to unblock it.
    if (type === 'stage.blocked') end('blocked');
  });
  const close = (): void => {
    closed.abort();
    receiver.close();
  };

  try {
    await post('/v1/clusters', JSON.stringify(practice.cluster));
    const webhook = await post(
      '/v1/webhooks',
      JSON.stringify({ url: receiver.url, events: WEBHOOKS, campaign: DEMO_NAME }),
    );
    receiver.trust(((await webhook.json()) as { secret: string }).secret);
    const events = await send(`/v1/events?campaign=${DEMO_NAME}`, { accept: 'text/event-stream' });
    // The stream is only for show, and ends when the service does.
    follow(
      events,
      ({ type, data }) => PROGRESS.includes(type) && line(data.stage, data.message),
    ).catch(() => undefined);
    await post('/v1/campaigns', demoCampaign(practice.work));
  } catch (error) {
    close();
    throw error;
  }
  say(`\nWatch it in a browser: ${signInLink(server)}\n`);

  const ending = ended.then(async (state) => {
    const status = await send(`/v1/campaigns/${DEMO_NAME}`, { accept: 'text/plain' });
    say(`\n${await status.text()}\n${thingsToTry(server)}`);
    return state;
  });
  return { ending, close };
}

async function follow(response: Response, onEvent: (event: NewEvent) => unknown): Promise<void> {
  const messages = response.body
    ?.pipeThrough(new TextDecoderStream())
    .pipeThrough(new EventSourceParserStream());
  for await (const { data } of messages ?? []) onEvent(JSON.parse(data) as NewEvent);
}

function signInLink({ url, token }: Server): string {
  return `${url}/#token=${encodeURIComponent(token)}`;
}

function thingsToTry(server: Server): string {
  const curl = (path: string, options = ''): string =>
    `  curl ${options}-H "Authorization: Bearer $ANNEAL_TOKEN" "$ANNEAL_URL${path}"`;
  const campaign = `/v1/campaigns/${DEMO_NAME}`;
  return [
    `Web UI:        ${signInLink(server)}`,
    `API reference: ${server.url}/docs`,
    '',
    'Try, in another terminal:',
    `  export ANNEAL_URL=${server.url} ANNEAL_TOKEN=${quote(server.token)}`,
    curl(campaign, '-H "Accept: text/plain" '),
    curl(`${campaign}/jobs`),
    curl(`${campaign}/definition`),
    curl(`${campaign}/stages/cool-s200-r100/metrics?format=csv`),
    curl('/v1/events?cursor=0', '-N -H "Accept: text/event-stream" '),
  ].join('\n');
}
