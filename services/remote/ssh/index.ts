// The `ssh` connection type: ssh2, directly or through a jump host.
import type { Client, ClientChannel } from 'ssh2';
import type { Credentials, SshConfig, Trust } from '../../schedulers/cluster-connection.ts';
import { ConnectionError, messageOf, type ConnectOptions } from '../connection.ts';
import { LOGIN_TIMEOUT_MS, type Channel, type Transport } from '../transport.ts';
import { hasCredentials, loadKeys, type Keys } from './credentials.ts';
import { readHostKeys } from './host-keys.ts';
import { logIn, type Login } from './log-in.ts';

export async function openSsh(
  config: SshConfig,
  host: string,
  options: ConnectOptions,
): Promise<Transport> {
  const { port, user } = config;
  const keys = await loadKeys(config, options);
  const hostKeys = await readHostKeys(config, { host, port, field: 'connection' });
  const jump = config.jump && (await logInToJump(config.jump, { user, keys }, options));
  try {
    const sock = jump && (await tunnel(jump.client, host, port));
    const { client, closed } = await logIn({ host, port, user, keys, hostKeys, sock }, options);
    return {
      host,
      open: (command) => open(client, command),
      closed: jump ? Promise.race([closed, jump.closed]) : closed,
      close: () => Promise.resolve(hangUp(client, jump?.client)),
    };
  } catch (error) {
    hangUp(jump?.client);
    throw error;
  }
}

async function logInToJump(
  jump: Credentials & Trust & { host: string; port: number; user?: string },
  cluster: { user: string; keys: Keys },
  options: ConnectOptions,
): Promise<Login> {
  const { host, port, user = cluster.user } = jump;
  const keys = hasCredentials(jump) ? await loadKeys(jump, options) : cluster.keys;
  const hostKeys = await readHostKeys(jump, { host, port, field: 'connection.jump' });
  return logIn({ host, port, user, keys, hostKeys }, options);
}

function hangUp(...clients: (Client | undefined)[]): void {
  for (const client of clients) {
    if (!client) continue;
    client.end();
    // A peer that is frozen never closes its half.
    setTimeout(() => client.destroy(), 1000).unref();
  }
}

type Opened = (error: Error | undefined, channel: ClientChannel) => void;

function openChannel(what: string, start: (opened: Opened) => void): Promise<ClientChannel> {
  return new Promise((resolve, reject) => {
    let failed = false;
    const fail = (error: unknown): void => {
      failed = true;
      clearTimeout(timer);
      reject(new ConnectionError('unreachable', `${what}: ${messageOf(error)}.`));
    };
    const timer = setTimeout(fail, LOGIN_TIMEOUT_MS, 'no answer');
    try {
      start((error, channel) => {
        if (error) return fail(error);
        clearTimeout(timer);
        if (failed) channel.close();
        else resolve(channel);
      });
    } catch (error) {
      fail(error);
    }
  });
}

function tunnel(jump: Client, host: string, port: number): Promise<ClientChannel> {
  return openChannel(`The jump host cannot reach ${host} on port ${port}`, (opened) =>
    jump.forwardOut('127.0.0.1', 0, host, port, opened),
  );
}

async function open(client: Client, command: string): Promise<Channel> {
  const stream = await openChannel('Cannot start a shell', (opened) =>
    client.exec(command, opened),
  );
  return {
    stdin: stream,
    stdout: stream,
    stderr: stream.stderr,
    closed: new Promise((resolve) => stream.once('close', () => resolve())),
    close: () => stream.close(),
  };
}
