import { readFile } from 'node:fs/promises';
import ssh2, { type ParsedKey } from 'ssh2';
import type { Credentials } from '../../schedulers/cluster-connection.ts';
import { ConnectionError, messageOf, type ConnectOptions } from '../connection.ts';
import { expandHome } from '../transport.ts';

export interface Keys {
  key: ParsedKey | null;
  /** The path of an agent's socket. */
  agent: string | null;
}

export function hasCredentials({ privateKey, privateKeyFile, agent }: Credentials): boolean {
  return Boolean(privateKey ?? privateKeyFile ?? agent);
}

/** Read at each login, since sites hand out keys that last a day. */
export async function loadKeys(credentials: Credentials, options: ConnectOptions): Promise<Keys> {
  return { key: await loadKey(credentials, options), agent: agentOf(credentials) };
}

function agentOf({ agent }: Credentials): string | null {
  if (!agent) return null;
  if (agent !== true) return expandHome(agent);
  if (process.env.SSH_AUTH_SOCK) return process.env.SSH_AUTH_SOCK;
  throw new ConnectionError(
    'login_required',
    'agent is true, but the worker has no SSH_AUTH_SOCK.',
  );
}

async function loadKey(
  { privateKey, privateKeyFile, passphrase }: Credentials,
  { ask }: ConnectOptions,
): Promise<ParsedKey | null> {
  const text = privateKey ?? (privateKeyFile && (await readKeyFile(privateKeyFile)));
  if (text === undefined) return null;
  const name = privateKey === undefined ? `the key ${privateKeyFile}` : 'privateKey';

  let key = ssh2.utils.parseKey(text, passphrase);
  if (key instanceof Error && /no passphrase/i.test(key.message) && ask) {
    const prompts = [{ text: `Passphrase for ${name}: `, echo: false }];
    const [answer] = await ask({ instructions: '', prompts });
    key = ssh2.utils.parseKey(text, answer);
  }
  if (key instanceof Error) {
    throw new ConnectionError('login_required', `Cannot use ${name}: ${key.message}.`);
  }
  if (!key.isPrivateKey()) {
    throw new ConnectionError('login_required', `Cannot use ${name}: it is a public key.`);
  }
  return key;
}

async function readKeyFile(path: string): Promise<string> {
  try {
    return await readFile(expandHome(path), 'utf8');
  } catch (error) {
    // Nothing was sent, so trying again is safe, and a home folder may be away for a while.
    throw new ConnectionError('unreachable', `Cannot read privateKeyFile: ${messageOf(error)}.`);
  }
}
