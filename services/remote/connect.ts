import type { ClusterConfig } from '../schedulers/cluster.ts';
import { ConnectionError, type Connection, type ConnectOptions } from './connection.ts';
import { openLocal } from './local.ts';
import { openSystemSsh } from './openssh/index.ts';
import { openPool } from './pool.ts';
import { openSsh } from './ssh/index.ts';

/** Logs in once, and rejects with a `ConnectionError`. The config's secrets must be unsealed. */
export async function connect(
  config: Pick<ClusterConfig, 'connection' | 'setup'>,
  { ask, signal }: ConnectOptions = {},
): Promise<Connection> {
  const { connection, setup = '' } = config;
  if (connection.type === 'local') {
    return openPool(openLocal(), { setup, signal, interactive: false });
  }

  let interactive = false;
  const options: ConnectOptions = { signal };
  if (ask) {
    options.ask = (challenge) => {
      interactive = true;
      return ask(challenge);
    };
  }

  const failures: string[] = [];
  for (const host of connection.hosts) {
    try {
      const transport = await (connection.type === 'ssh'
        ? openSsh(connection, host, options)
        : openSystemSsh(connection, host, options));
      return await openPool(transport, { setup, signal, interactive });
    } catch (error) {
      // Move on only from a host that is down: one refused login must not become several.
      if (!(error instanceof ConnectionError) || error.kind !== 'unreachable') throw error;
      failures.push(error.message);
      if (signal?.aborted) break;
    }
  }
  const kind = interactive ? 'login_required' : 'unreachable';
  throw new ConnectionError(kind, [...new Set(failures)].join(' '));
}
