// A worker's login at one cluster: when to connect, and when to wait for a person.
import { isDeepStrictEqual } from 'node:util';
import { parseDuration } from '../../../services/model/quantities.ts';
import { checkCluster } from '../../../services/remote/check.ts';
import { connect } from '../../../services/remote/connect.ts';
import {
  ConnectionError,
  messageOf,
  type Connection,
  type ConnectOptions,
} from '../../../services/remote/connection.ts';
import { mapClusterSecrets, type ClusterConfig } from '../../../services/schedulers/cluster.ts';
import type { WorkerContext } from '../../context.ts';
import { openRequests } from './requests.ts';
import { openStatus, type LinkedCluster } from './status.ts';

const LONGEST_WAIT_MS = 300_000;

export interface ClusterLink {
  /** Connects if that is allowed now. Null while the cluster is down or waits for a person. */
  connection(): Promise<Connection | null>;
  /** Starts on the logins and checks that are pending, and does not wait for them. */
  serveRequests(): Promise<void>;
  /** Takes a changed config and keeps the login. False if the change needs a new link. */
  reconfigure(config: unknown): boolean;
  close(): Promise<void>;
}

export function openLink(
  context: WorkerContext,
  cluster: LinkedCluster & { config: unknown },
  onConnected: () => void,
): ClusterLink {
  const status = openStatus(context, cluster);
  const closing = new AbortController();
  let config = cluster.config as ClusterConfig;
  let current: Connection | null = null;
  let attempt: { done: Promise<Connection>; byPerson: boolean } | null = null;
  /** Only a person's request may try again. Null until the stored state has been read. */
  let awaitsPerson: boolean | null = null;
  let failures = 0;
  let notBefore = 0;

  /** Brings the stored state up to date, also after a time when the database was away. */
  async function catchUp(): Promise<void> {
    if (awaitsPerson === null) {
      const needsPerson = await status.takeOver();
      awaitsPerson ??= needsPerson;
    }
    await status.save();
  }

  function backOff(): void {
    const first = parseDuration(config.watchInterval);
    const longest = Math.min(5 * parseDuration(config.pollInterval), LONGEST_WAIT_MS);
    notBefore = Date.now() + Math.min(first * 2 ** failures++, longest);
  }

  async function logIn(options: ConnectOptions): Promise<Connection> {
    const signal = AbortSignal.any([closing.signal, ...(options.signal ? [options.signal] : [])]);
    try {
      const unsealed = mapClusterSecrets(config, (secret) =>
        context.sealer.unseal(secret, `cluster:${cluster.name}`),
      );
      return await adopt(await connect(unsealed, { ...options, signal }));
    } catch (error) {
      if (!signal.aborted) await failed(error);
      throw error;
    }
  }

  async function adopt(connection: Connection): Promise<Connection> {
    if (closing.signal.aborted) {
      await connection.close();
      throw new Error('The worker let go of the cluster.');
    }
    const since = Date.now();
    current = connection;
    awaitsPerson = connection.interactive;
    const saved = status.connected(connection);
    void connection.closed.then((cause) => dropped(connection, cause, since));
    await saved;
    onConnected();
    return connection;
  }

  async function dropped(connection: Connection, cause: string, since: number): Promise<void> {
    current = null;
    if (closing.signal.aborted) return;
    if (connection.interactive) return status.loginRequired(cause);
    // A server that drops each login at once must not be hammered.
    if (Date.now() - since > parseDuration(config.pollInterval)) failures = 0;
    backOff();
    await status.idle(cause);
  }

  function failed(error: unknown): Promise<void> {
    const kind = error instanceof ConnectionError ? error.kind : 'unreachable';
    const stillNeedsPerson = awaitsPerson === true && status.needsPerson();
    awaitsPerson = kind !== 'unreachable' || stillNeedsPerson;
    backOff();
    return kind === 'login_required' || stillNeedsPerson
      ? status.loginRequired(messageOf(error))
      : status.unreachable(messageOf(error));
  }

  function start(options: ConnectOptions, byPerson: boolean): Promise<Connection> {
    const done = logIn(options).finally(() => (attempt = null));
    attempt = { done, byPerson };
    return done;
  }

  async function connection(): Promise<Connection | null> {
    await catchUp();
    if (current || closing.signal.aborted) return current;
    if (attempt) return attempt.byPerson ? null : attempt.done.catch(() => null);
    if (awaitsPerson || Date.now() < notBefore) return null;
    return start({}, false).catch(() => null);
  }

  async function logInForPerson(options: ConnectOptions): Promise<Connection> {
    while (attempt) await attempt.done.catch(() => null);
    options.signal?.throwIfAborted();
    return current ?? start(options, true);
  }

  const requests = openRequests(context, cluster, {
    logIn: logInForPerson,
    async check(signal) {
      const result = await checkCluster(config, () => logInForPerson({ signal }));
      await status.checked(result);
      return result;
    },
  });

  return {
    connection,
    async serveRequests() {
      await catchUp();
      await requests.serve();
    },
    reconfigure(changed) {
      const next = changed as ClusterConfig;
      if (!isDeepStrictEqual([next.connection, next.setup], [config.connection, config.setup])) {
        return false;
      }
      config = next;
      return true;
    },
    async close() {
      closing.abort();
      const last = current;
      await Promise.all([requests.close(), attempt?.done.catch(() => null), last?.close()]);
      if (last) await status.idle(null);
    },
  };
}
