// The practice cluster: a real SSH server, a PBS that runs real processes, and a tiny trainer.
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { join } from 'node:path';
import { lock } from 'proper-lockfile';
import { type Audit, audit } from './audit.ts';
import { type Faults, injectFaults } from './faults.ts';
import { type Folders, foldersOf } from './folders.ts';
import { installCluster, publish } from './install.ts';
import { appendEntry, readEntries, type Timed } from './journal.ts';
import type { LedgerEntry } from './ledger.ts';
import { COMMAND_NAMES } from './pbs/commands.ts';
import { startDaemon } from './pbs/daemon.ts';
import type { Job } from './pbs/job.ts';
import { shutDown } from './pbs/lifecycle.ts';
import { createServer, listJobs } from './pbs/server.ts';
import { DEFAULT_SITE, type Site } from './pbs/site.ts';
import { type Account, superviseProcesses } from './processes.ts';
import { keyAt } from './ssh/keys.ts';
import { issuePasscodes } from './ssh/login.ts';
import { startSsh } from './ssh/server.ts';
import { RUNS_FILE, SAMPLES_FILE, type SamplesEntry, type TrainerEntry } from './trainer/record.ts';

export { installWork } from './install.ts';
export { nodeNames } from './pbs/site.ts';

export interface PracticeOptions extends Partial<Site> {
  dir: string;
  /** The address to listen on. Loopback unless given. */
  host?: string;
  /** Unless given, the port of the last start in this folder, or any free one. */
  port?: number;
  /** Asks for a one-time passcode at each login, in place of the key. */
  passcode?: boolean;
  onPasscode?: (code: string) => void;
  /** The account that may use the commands, and that runs the jobs. The caller's unless given. */
  account?: Account;
}

export interface PracticeCluster {
  name: string;
  scheduler: 'pbs';
  connection: {
    type: 'ssh';
    hosts: string[];
    port: number;
    user: string;
    privateKeyFile?: string;
    hostKey: string;
  };
  root: string;
  watchInterval: string;
  pollInterval: string;
}

export interface Practice extends Faults, Pick<Folders, 'dir' | 'bin' | 'home' | 'work' | 'root'> {
  /** Ready to post. Also in `cluster.json`. */
  cluster: PracticeCluster;
  /** The code that the next login needs, if passcodes are on. */
  passcode(): string | null;
  /** Every job that the server knows, history included. */
  jobs(): Pick<Job, 'id' | 'name' | 'state' | 'exitStatus' | 'runCount'>[];
  ledger(): Timed<LedgerEntry>[];
  /** What the trainers recorded. */
  runs(): Timed<TrainerEntry>[];
  samples(): Timed<SamplesEntry>[];
  audit(): Audit;
  /** Ends every job and shell. */
  stop(): Promise<void>;
}

type Undo = () => Promise<void> | void;

function readNumber(file: string): number {
  return existsSync(file) ? Number(readFileSync(file, 'utf8')) : 0;
}

function currentUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run as a uid that has no name.
    return 'practice';
  }
}

/** A folder with no state is not yet a practice cluster's, and what it holds is somebody else's. */
function refuseToOverwrite({ state, bin }: Folders, clusterFile: string): void {
  if (existsSync(state)) return;
  const taken = [clusterFile, ...COMMAND_NAMES.map((name) => join(bin, name))].find(existsSync);
  if (taken) throw new Error(`${taken} would be overwritten. Name a new folder with --dir.`);
}

async function lockFolder(folders: Folders): Promise<Undo> {
  mkdirSync(folders.dir, { recursive: true });
  mkdirSync(folders.state, { recursive: true, mode: 0o700 });
  // The retries outlast the lock of a cluster that was killed.
  const retries = { retries: 8, factor: 1, minTimeout: 500 };
  try {
    const release = await lock(folders.state, { stale: 3000, retries, onCompromised() {} });
    return () => release().catch(() => undefined);
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ELOCKED') throw cause;
    throw new Error(`A practice cluster is already running in ${folders.dir}.`, { cause });
  }
}

/** Pushes onto `undo` the way to stop each part, as it starts. */
async function assemble(options: PracticeOptions, undo: Undo[]): Promise<Omit<Practice, 'stop'>> {
  const { dir, host = '127.0.0.1', port, passcode, onPasscode, account, ...site } = options;
  const folders = foldersOf(dir);
  const inState = (name: string): string => join(folders.state, name);
  const [clusterFile, daemonFile] = [
    join(folders.dir, 'cluster.json'),
    join(folders.dir, 'daemon'),
  ];
  const ledgerFile = join(folders.dir, 'ledger.jsonl');

  refuseToOverwrite(folders, clusterFile);
  undo.push(await lockFolder(folders));
  rmSync(clusterFile, { force: true });
  await installCluster(folders, account);
  const processes = superviseProcesses(account);
  undo.push(() => processes.stop());

  const user = account?.name ?? currentUser();
  const { PATH, TZ } = process.env;
  const env = { HOME: folders.home, USER: user, LOGNAME: user, SHELL: '/bin/bash', PATH, TZ };
  let recording = true;
  const record = (entry: LedgerEntry): void => {
    if (recording) appendEntry(ledgerFile, entry);
  };
  undo.push(() => void (recording = false));

  const server = createServer({
    site: { ...DEFAULT_SITE, ...site },
    host: { folders, processes, account, user, env },
    record,
    // Kept on disk, so that no id means two jobs across a restart.
    nextNumber() {
      const number = readNumber(inState('sequence')) + 1;
      publish(inState('sequence'), String(number), 0o600);
      return number;
    },
  });
  undo.push(() => shutDown(server));

  const [hostKey, userKey] = [keyAt(inState('host-key')), keyAt(inState('user-key'))];
  const passcodes = passcode ? issuePasscodes(onPasscode) : null;
  const ssh = await startSsh({
    host,
    port: port ?? readNumber(inState('port')),
    hostKey: hostKey.text,
    policy: { user, key: userKey.parsed, passcodes, record },
    processes,
    home: folders.home,
    env,
  }).catch((cause: Error) => {
    const advice = 'Choose another address with --host or --port.';
    throw new Error(`The practice cluster cannot listen (${cause.message}). ${advice}`, { cause });
  });
  undo.push(() => ssh.stop());
  publish(inState('port'), String(ssh.port), 0o600);

  const { faults, answer } = injectFaults(server, ssh);
  const daemon = await startDaemon(answer);
  undo.push(() => daemon.stop());
  publish(daemonFile, `${daemon.port} ${daemon.secret}\n`, 0o600, account);
  undo.push(() => rmSync(daemonFile, { force: true }));

  const cluster: PracticeCluster = {
    name: 'practice',
    scheduler: 'pbs',
    connection: {
      type: 'ssh',
      hosts: [['0.0.0.0', '::'].includes(host) ? hostname() : host],
      port: ssh.port,
      user,
      ...(passcode ? {} : { privateKeyFile: userKey.file }),
      hostKey: hostKey.fingerprint,
    },
    root: folders.root,
    watchInterval: '250ms',
    pollInterval: '1s',
  };
  publish(clusterFile, `${JSON.stringify(cluster, null, 2)}\n`, 0o644);

  const ledger = (): Timed<LedgerEntry>[] => readEntries(ledgerFile);
  const runs = (): Timed<TrainerEntry>[] => readEntries(join(folders.records, RUNS_FILE));
  return {
    ...folders,
    ...faults,
    cluster,
    passcode: () => passcodes?.current() ?? null,
    jobs: () =>
      listJobs(server, true).map(({ id, name, state, exitStatus, runCount }) => {
        return { id, name, state, exitStatus, runCount };
      }),
    ledger,
    runs,
    samples: () => readEntries(join(folders.records, SAMPLES_FILE)),
    audit: () => audit(ledger(), runs()),
  };
}

export async function startPractice(options: PracticeOptions): Promise<Practice> {
  const undo: Undo[] = [];
  async function unwind(): Promise<void> {
    for (const step of undo.reverse()) await step();
  }
  try {
    const practice = await assemble(options, undo);
    let stopped: Promise<void> | undefined;
    return { ...practice, stop: () => (stopped ??= unwind()) };
  } catch (error) {
    await unwind();
    throw error;
  }
}
