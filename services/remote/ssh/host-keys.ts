// Decides whether a host's key is trusted. ssh2 would accept any.
import { createHash, createHmac } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { ServerHostKeyAlgorithm } from 'ssh2';
import type { Trust } from '../../schedulers/cluster-connection.ts';
import { ConnectionError, messageOf } from '../connection.ts';
import { expandHome } from '../transport.ts';

const DEFAULT_KNOWN_HOSTS = '~/.ssh/known_hosts';

const ALGORITHMS: ServerHostKeyAlgorithm[] = [
  'ssh-ed25519',
  'ecdsa-sha2-nistp256',
  'ecdsa-sha2-nistp384',
  'ecdsa-sha2-nistp521',
  'rsa-sha2-512',
  'rsa-sha2-256',
  'ssh-rsa',
];

interface KnownKey {
  revoked: boolean;
  type: string;
  fingerprint: string;
}

export interface HostKeys {
  /** Those with a known key come first, as a host has keys of several types and shows one. */
  algorithms: ServerHostKeyAlgorithm[];
  refusal(key: Buffer): ConnectionError | null;
}

export function fingerprintOf(key: Buffer): string {
  return `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=$/, '')}`;
}

export function pinnedIn(trust: Trust): string[] {
  return [trust.hostKey ?? []].flat().map((fingerprint) => fingerprint.replace(/=$/, ''));
}

export function unknownKey(host: string, fingerprint: string, field: string): ConnectionError {
  return new ConnectionError(
    'host_key',
    `The host key of ${host} is unknown: ${fingerprint}. Compare it with the one that the site ` +
      `publishes, then set ${field}.hostKey to it, or add the host to your known_hosts file.`,
  );
}

export function changedKey(host: string, fingerprint: string): ConnectionError {
  return new ConnectionError(
    'host_key',
    `THE HOST KEY OF ${host} HAS CHANGED, or is not the one that is trusted: it is now ` +
      `${fingerprint}. Someone may be intercepting the connection, so nothing was sent. ` +
      'Trust the new key only if the site confirms it.',
  );
}

export async function readHostKeys(
  trust: Trust,
  { host, port, field }: { host: string; port: number; field: string },
): Promise<HostKeys> {
  const name = (port === 22 ? host : `[${host}]:${port}`).toLowerCase();
  const pinned = pinnedIn(trust);
  const known = keysFor(name, await readKnownHosts(trust));
  const isKnown = (algorithm: string): boolean =>
    known.some(({ type, revoked }) => !revoked && type === algorithm.replace(/^rsa.*/, 'ssh-rsa'));

  function refusal(key: Buffer): ConnectionError | null {
    const fingerprint = fingerprintOf(key);
    const entries = known.filter((entry) => entry.fingerprint === fingerprint);
    if (entries.some(({ revoked }) => revoked)) {
      return new ConnectionError('host_key', `The host key of ${name} is REVOKED: ${fingerprint}.`);
    }
    if (entries.length > 0 || pinned.includes(fingerprint)) return null;
    const type = key.toString('latin1', 4, 4 + key.readUInt32BE(0)).replace(/[^\w@.-]/g, '');
    const shown = `${fingerprint} (${type.slice(0, 64)})`;
    const wasKnown = pinned.length > 0 || known.some(({ revoked }) => !revoked);
    return wasKnown ? changedKey(name, shown) : unknownKey(name, shown, field);
  }

  return {
    algorithms: ALGORITHMS.toSorted((a, b) => Number(isKnown(b)) - Number(isKnown(a))),
    refusal,
  };
}

async function readKnownHosts({ hostKey, knownHostsFile }: Trust): Promise<string> {
  if (knownHostsFile === undefined) {
    return hostKey ? '' : readFile(expandHome(DEFAULT_KNOWN_HOSTS), 'utf8').catch(() => '');
  }
  return readFile(expandHome(knownHostsFile), 'utf8').catch((error: unknown) => {
    throw new ConnectionError('host_key', `Cannot read knownHostsFile: ${messageOf(error)}.`);
  });
}

function keysFor(name: string, knownHosts: string): KnownKey[] {
  return knownHosts.split('\n').flatMap((line) => {
    const fields = line.trim().split(/\s+/);
    const marker = fields[0]?.startsWith('@') ? fields.shift() : null;
    const [hosts = '', type, key] = fields;
    // ssh2 cannot check a host's certificate.
    if (hosts.startsWith('#') || marker === '@cert-authority' || !type || !key) return [];
    if (!namesHost(hosts, name)) return [];
    const fingerprint = fingerprintOf(Buffer.from(key, 'base64'));
    return { revoked: marker === '@revoked', type, fingerprint };
  });
}

function namesHost(hosts: string, name: string): boolean {
  if (hosts.startsWith('|1|')) {
    const [, , salt = '', hash] = hosts.split('|');
    return createHmac('sha1', Buffer.from(salt, 'base64')).update(name).digest('base64') === hash;
  }
  const matching = hosts.split(',').filter((pattern) => {
    const source = pattern
      .replace(/^!/, '')
      .replace(/[^\w*?]/g, '\\$&')
      .replaceAll('?', '.')
      .replace(/\*+/g, '.*');
    return new RegExp(`^${source}$`, 'i').test(name);
  });
  return matching.length > 0 && !matching.some((pattern) => pattern.startsWith('!'));
}
