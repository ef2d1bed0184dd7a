import pg from 'pg';

const CONNECT_TIMEOUT_MS = 10_000;

/** What every connection to Postgres is opened with. `session` adds server settings. */
export function connectionConfig(url: string, session: Record<string, string> = {}): pg.PoolConfig {
  // Prisma's adapter reads and writes times as if the session were in UTC.
  const settings = Object.entries({ TimeZone: 'UTC', ...session });
  // Options in a URL replace those beside it, so ours are added to the URL's own.
  const [base, query] = url.split(/\?(.*)/s);
  const parameters = new URLSearchParams(query);
  const options = [parameters.get('options'), ...settings.map(([k, v]) => `-c ${k}=${v}`)];
  parameters.set('options', options.filter(Boolean).join(' '));
  return {
    connectionString: `${base}?${parameters.toString().replaceAll('+', '%20')}`,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    fallback_application_name: 'anneal',
  };
}

export async function connectClient(url: string): Promise<pg.Client> {
  const client = new pg.Client(connectionConfig(url));
  // The query in hand rejects as well. An error event with no listener would end the process.
  client.on('error', () => undefined);
  await client.connect();
  return client;
}

/** Runs `work` on a connection of its own. Closing it rolls back and unlocks whatever is left. */
export async function withClient<T>(
  url: string,
  work: (client: pg.Client) => Promise<T>,
): Promise<T> {
  const client = await connectClient(url);
  try {
    return await work(client);
  } finally {
    await client.end();
  }
}
