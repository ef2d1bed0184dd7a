import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, existsSync, openSync } from 'node:fs';
import { lchown, mkdir, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { withClient } from '../../remote/postgres.ts';
import { readIfPresent } from '../data-folder.ts';
import type { Account } from './account.ts';

/** One embedded Postgres: where its parts are, and whom it runs as. */
export interface Installation {
  dataDir: string;
  bin: string;
  account: Account;
  password: string;
}

export interface Postmaster {
  exited: Promise<void>;
  stop(): Promise<void>;
}

const STARTING_OR_STOPPING = '57P03';

export const clusterFolder = (dataDir: string): string => join(dataDir, 'postgres');
const pidFile = (dataDir: string): string => join(clusterFolder(dataDir), 'postmaster.pid');
const logFile = (dataDir: string): string => join(dataDir, 'postgres.log');

export function urlOf(password: string, port: number): string {
  return `postgresql://anneal:${password}@127.0.0.1:${port}/postgres?sslmode=disable`;
}

export async function readPidFile(
  dataDir: string,
): Promise<{ pid: number; port: number; ready: boolean } | null> {
  const lines = (await readIfPresent(pidFile(dataDir)))?.split('\n');
  if (!lines) return null;
  return { pid: Number(lines[0]), port: Number(lines[3]), ready: lines[7] === 'ready' };
}

/**
 * Starts one of Postgres's programs on `folder`. Another account cannot pass through the private
 * folders above it, so on Linux it is handed the folder already open.
 */
function run(
  { dataDir, bin, account }: Installation,
  program: string,
  folder: string,
  args: (reachable: string) => string[],
): { child: ChildProcess; exited: Promise<void> } {
  const log = openSync(logFile(dataDir), 'a', 0o600);
  const opened = openSync(folder, 'r');
  const handed = account.uid !== undefined && process.platform === 'linux';
  try {
    const child = spawn(join(bin, program), args(handed ? '/proc/self/fd/3' : folder), {
      ...account,
      cwd: '/',
      env: { PATH: process.env.PATH, LC_ALL: 'C', TZ: 'UTC' },
      stdio: ['ignore', log, log, opened],
      // Ctrl-C must reach only Anneal, which still needs its database to drain.
      detached: true,
    });
    const exited = new Promise<void>((resolve) => {
      child.once('exit', () => resolve()).on('error', () => resolve());
    });
    return { child, exited };
  } finally {
    closeSync(log);
    closeSync(opened);
  }
}

async function failure(dataDir: string, what: string): Promise<Error> {
  const log = (await readIfPresent(logFile(dataDir))) ?? '';
  const end = log.split('\n').slice(-5).join('\n');
  return new Error(`The embedded Postgres ${what}. ${logFile(dataDir)} ends:\n${end}`);
}

/** Postgres insists on owning its files, which a copy made by root does not leave to it. */
async function handOver(folder: string, { uid, gid }: Account): Promise<void> {
  if (uid === undefined || gid === undefined || (await stat(folder)).uid === uid) return;
  for (const path of [...(await readdir(folder, { recursive: true })), '.']) {
    await lchown(join(folder, path), uid, gid);
  }
}

/** Makes the database files if there are none. They appear whole or not at all. */
export async function initialise(installation: Installation, durable: boolean): Promise<void> {
  const { dataDir, account, password } = installation;
  if (existsSync(clusterFolder(dataDir))) return handOver(clusterFolder(dataDir), account);

  const draft = join(dataDir, 'postgres.new');
  await rm(draft, { recursive: true, force: true, maxRetries: 10 });
  await mkdir(draft, { mode: 0o700 });
  await mkdir(join(draft, 'files'), { mode: 0o700 });
  await writeFile(join(draft, 'password'), password, { mode: 0o600 });
  await handOver(draft, account);
  const { child, exited } = run(installation, 'initdb', draft, (folder) => [
    `--pgdata=${folder}/files`,
    `--pwfile=${folder}/password`,
    '--username=anneal',
    '--auth=scram-sha-256',
    '--encoding=UTF8',
    '--locale=C',
    ...(durable ? [] : ['--no-sync']),
  ]);
  await exited;
  if (child.exitCode !== 0) throw await failure(dataDir, 'could not be set up');
  await rename(join(draft, 'files'), clusterFolder(dataDir));
  await rm(draft, { recursive: true });
}

/**
 * Stops a Postgres that outlived its Anneal. The caller holds the folder's lock. After a reboot
 * the recorded id may be another program's, so only a server that knows our password is signalled.
 */
export async function stopOrphan(dataDir: string, password: string): Promise<void> {
  for (let tries = 0; tries < 1200; tries++) {
    const recorded = await readPidFile(dataDir);
    if (!recorded) return;
    const answer = await withClient(urlOf(password, recorded.port), () =>
      Promise.resolve('ours'),
    ).catch((error: NodeJS.ErrnoException) => error.code);
    if (answer === 'ours') process.kill(recorded.pid, 'SIGINT');
    else if (answer === 'ECONNREFUSED') return rm(pidFile(dataDir), { force: true });
    // Postgres's own lock file decides any case that is not plain.
    else if (answer !== STARTING_OR_STOPPING && tries >= 3) return;
    await sleep(100);
  }
}

/** Resolves once it takes connections, however long its recovery from a crash lasts. */
export async function startPostmaster(
  installation: Installation,
  settings: Record<string, string | number>,
): Promise<Postmaster> {
  const { dataDir } = installation;
  const flags = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  const { child, exited } = run(installation, 'postgres', clusterFolder(dataDir), (folder) => [
    '-D',
    folder,
    ...flags,
  ]);
  // Its input closes when this process ends, even by kill -9, and it then stops Postgres.
  const watchdog = spawn('/bin/sh', ['-c', 'read -r _; kill -INT "$0"', String(child.pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  }).on('error', () => undefined);
  let running = true;
  const ended = exited.then(() => {
    running = false;
    watchdog.kill('SIGKILL');
  });

  while (running) {
    const recorded = await readPidFile(dataDir);
    if (recorded?.ready && recorded.pid === child.pid) {
      return {
        exited: ended,
        stop() {
          child.kill('SIGINT');
          return ended;
        },
      };
    }
    await sleep(20);
  }
  throw await failure(dataDir, 'did not start');
}
