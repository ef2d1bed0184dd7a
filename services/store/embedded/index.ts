import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { withClient } from '../../remote/postgres.ts';
import { keptSecret, makeDataFolder, readIfPresent } from '../data-folder.ts';
import { postgresAccount } from './account.ts';
import { findBinaries, removeCopy } from './binaries.ts';
import { lockFolder } from './lock.ts';
import {
  initialise,
  readPidFile,
  startPostmaster,
  stopOrphan,
  urlOf,
  type Postmaster,
} from './postmaster.ts';

export interface EmbeddedOptions {
  /** A free one unless given. */
  port?: number;
  /** False gives up safety in a power cut for speed, as tests may. */
  durable?: boolean;
  /** More settings for postgresql.conf. */
  settings?: Record<string, string | number>;
  log?: Logger;
}

export interface EmbeddedPostgres {
  url: string;
  port: number;
  stop(): Promise<void>;
}

const PASSWORD_FILE = 'postgres.password';

const SETTINGS = {
  listen_addresses: '127.0.0.1',
  unix_socket_directories: '',
  // Its log is for its own troubles, and should hold no user's data.
  log_min_messages: 'log',
  log_min_error_statement: 'panic',
  log_checkpoints: 'off',
};
const NOT_DURABLE = { fsync: 'off', full_page_writes: 'off' };

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Starts Postgres again whenever it dies. Returns how to stop it for good. */
async function supervise(
  start: () => Promise<Postmaster>,
  log: Logger | undefined,
): Promise<() => Promise<void>> {
  let postmaster = await start();
  let stopping = false;

  async function watch(): Promise<void> {
    for (await postmaster.exited; !stopping; await postmaster.exited) {
      log?.error('The embedded Postgres has stopped. Starting it again.');
      await sleep(500);
      try {
        postmaster = await start();
        if (stopping) await postmaster.stop();
      } catch (err) {
        log?.error({ err }, 'The embedded Postgres did not start.');
      }
    }
  }

  const watching = watch();
  return async () => {
    stopping = true;
    await postmaster.stop();
    await watching;
  };
}

/** Runs a Postgres whose files are in `folder`, which no other Anneal may be using. */
export async function startEmbedded(
  folder: string,
  { durable = true, log, ...options }: EmbeddedOptions = {},
): Promise<EmbeddedPostgres> {
  const dataDir = resolve(folder);
  await makeDataFolder(dataDir);
  const unlock = await lockFolder(dataDir, (err) =>
    log?.error({ err }, 'The lock on the data folder was lost.'),
  );
  const leave = (): Promise<void> => removeCopy(dataDir).finally(unlock);
  try {
    const password = await keptSecret(join(dataDir, PASSWORD_FILE));
    await stopOrphan(dataDir, password);
    const account = postgresAccount();
    const installation = { dataDir, account, password, bin: await findBinaries(dataDir, account) };
    await initialise(installation, durable);
    const port = options.port ?? (await freePort());
    const settings = { ...SETTINGS, ...(durable ? {} : NOT_DURABLE), ...options.settings, port };
    const stop = await supervise(async () => {
      await stopOrphan(dataDir, password);
      return startPostmaster(installation, settings);
    }, log);
    let stopped: Promise<void> | undefined;
    return { url: urlOf(password, port), port, stop: () => (stopped ??= stop().then(leave)) };
  } catch (error) {
    await leave();
    throw error;
  }
}

/** The URL of the Postgres that a running Anneal keeps in `dataDir`, or null if none answers. */
export async function runningUrl(dataDir: string): Promise<string | null> {
  const recorded = await readPidFile(dataDir);
  const password = await readIfPresent(join(dataDir, PASSWORD_FILE));
  if (!recorded || !password) return null;
  const url = urlOf(password, recorded.port);
  return withClient(url, () => Promise.resolve(url)).catch(() => null);
}
