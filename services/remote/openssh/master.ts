// Logs in with the system client, as a ControlMaster that lasts as long as this process.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { OpensshConfig } from '../../schedulers/cluster-connection.ts';
import { oneLine } from '../../schedulers/common.ts';
import { ConnectionError, messageOf, type ConnectOptions } from '../connection.ts';
import { changedKey, pinnedIn, unknownKey } from '../ssh/host-keys.ts';
import { channelOf, deferred, KEEPALIVE, LOGIN_TIMEOUT_MS, onAbort } from '../transport.ts';
import { startAskpass } from './askpass.ts';
import { pathValue, sshOptions, type SshClient } from './client.ts';

const READY = 'anneal-logged-in';
const FINGERPRINT = /SHA256:[\w+/]{43}/;

export interface Master {
  controlPath: string;
  closed: Promise<string>;
  close(): Promise<void>;
}

export async function startMaster(
  client: SshClient,
  config: OpensshConfig,
  options: ConnectOptions,
): Promise<Master> {
  const { host } = client;
  const folder = await mkdtemp(join(tmpdir(), 'anneal-ssh-'));
  const controlPath = join(folder, 'control');
  const outcome = deferred<ConnectionError | null>();
  const giveUp = (why: string): void =>
    outcome.resolve(new ConnectionError('unreachable', `Cannot reach ${host}: ${why}.`));
  const awaitServer = (): NodeJS.Timeout => setTimeout(giveUp, 2 * LOGIN_TIMEOUT_MS, 'no answer');

  const askpass = await startAskpass(folder, async (question) => {
    clearTimeout(timer);
    try {
      const reply = await answer(question, host, config, options);
      timer = awaitServer().unref();
      return reply;
    } catch (error) {
      const isOurs = error instanceof ConnectionError;
      outcome.resolve(isOurs ? error : new ConnectionError('login_required', messageOf(error)));
      throw error;
    }
  });

  // cat ends with its input, so the login ends with this process, however that dies.
  const flags = masterFlags(config, controlPath, options);
  const child = client.start(flags, `echo ${READY}; exec cat`, askpass.env);
  const channel = channelOf(child);
  let timer = awaitServer();
  let printed = '';
  let said = '';
  child.on('error', (error) => (said += `Cannot run ssh: ${error.message}`));
  child.stderr.on('data', (chunk: Buffer) => (said = (said + chunk.toString()).slice(-8192)));
  child.stdout.on('data', (chunk: Buffer) => {
    printed = printed.slice(-READY.length) + chunk.toString();
    if (printed.includes(READY)) outcome.resolve(null);
  });
  const closed = channel.closed.then(async () => {
    outcome.resolve(failureIn(said, host));
    await rm(folder, { recursive: true, force: true }).catch(() => {});
    return `The connection to ${host} was lost: ${lastLineOf(said)}`;
  });

  async function close(): Promise<void> {
    try {
      // The whole group, which holds a ProxyJump's ssh and a helper that is waiting.
      if (child.pid && child.exitCode === null && !child.signalCode) process.kill(-child.pid);
    } catch {
      // It has just ended by itself.
    }
    channel.close();
    await closed;
  }

  const forget = onAbort(options.signal, () => giveUp('the login was called off'));
  const failure = await outcome.promise;
  forget();
  clearTimeout(timer);
  askpass.close();
  if (failure === null) return { controlPath, closed, close };
  await close();
  throw failure;
}

function masterFlags(
  config: OpensshConfig,
  controlPath: string,
  { ask }: ConnectOptions,
): string[] {
  const knownHosts = config.knownHostsFile ?? (config.hostKey && '/dev/null');
  return sshOptions(
    'ControlMaster=yes',
    `ControlPath=${pathValue(controlPath)}`,
    'ControlPersist=no',
    `ConnectTimeout=${LOGIN_TIMEOUT_MS / 1000}`,
    `ServerAliveInterval=${KEEPALIVE.seconds}`,
    `ServerAliveCountMax=${KEEPALIVE.misses}`,
    // A quieter level would hide why a login failed.
    'LogLevel=ERROR',
    // The question shows the key's fingerprint.
    'StrictHostKeyChecking=ask',
    'FingerprintHash=sha256',
    'BatchMode=no',
    'NumberOfPasswordPrompts=1',
    ...(ask ? [] : ['KbdInteractiveAuthentication=no', 'PasswordAuthentication=no']),
    ...(knownHosts ? [`UserKnownHostsFile=${pathValue(knownHosts)}`] : []),
    ...(config.privateKeyFile ? [`IdentityFile=${pathValue(config.privateKeyFile)}`] : []),
  );
}

async function answer(
  question: string,
  host: string,
  config: OpensshConfig,
  { ask }: ConnectOptions,
): Promise<string> {
  // A server's own prompts start with "(user@host)", so none can pass for this one.
  const unknownHost = /^The authenticity of host '([^ ']+)/.exec(question)?.[1];
  if (unknownHost !== undefined) {
    const fingerprint = FINGERPRINT.exec(question)?.[0] ?? 'no fingerprint was shown';
    const pinned = pinnedIn(config);
    if (pinned.includes(fingerprint)) return 'yes';
    if (pinned.length > 0) throw changedKey(unknownHost, fingerprint);
    throw unknownKey(unknownHost, fingerprint, 'connection');
  }
  if (!ask) throw new ConnectionError('login_required', `${host} asks: ${oneLine(question)}`);
  const [reply = ''] = await ask({ instructions: '', prompts: [{ text: question, echo: false }] });
  return reply;
}

function failureIn(said: string, host: string): ConnectionError {
  if (/IDENTIFICATION HAS CHANGED|REVOKED HOST KEY|Host key verification failed/.test(said)) {
    return changedKey(host, FINGERPRINT.exec(said)?.[0] ?? 'one that ssh refuses');
  }
  const refusal = /^.*(Permission denied \(|Too many authentication failures).*$/m.exec(said)?.[0];
  if (refusal) return new ConnectionError('login_required', oneLine(refusal));
  return new ConnectionError('unreachable', `Cannot reach ${host}: ${lastLineOf(said)}`);
}

function lastLineOf(said: string): string {
  const line = oneLine(said.trim().split('\n').at(-1) ?? '') || 'ssh ended';
  return line.replace(/\.?$/, '.');
}
