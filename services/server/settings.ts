import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { parseRanges } from '../../workers/deliver/address-guard.ts';
import { parseCount, parseDuration } from '../model/quantities.ts';
import { DEFAULT_DATA_DIR, DEFAULT_PORT } from './defaults.ts';

export type Environment = Record<string, string | undefined>;

/** Its `parse` throws an Error that says what is wrong, and that repeats no secret. */
interface Setting<T> {
  name: string;
  parse: (text: string) => T;
  fallback?: string;
  secret?: true;
}

const SHORTEST_KEY = 32;

function oneOf<const T extends string>(...choices: T[]): (text: string) => T {
  return (text) => {
    const choice = choices.find((one) => one === text);
    if (!choice) throw new Error(`"${text}" is not one of ${choices.join(', ')}.`);
    return choice;
  };
}

function urlWith(...schemes: string[]): (text: string) => string {
  return (text) => {
    // A URL for a Unix socket names a user and no host, which the parser would refuse.
    const url = URL.parse(text.replace('@/', '@localhost/'));
    if (!url || !schemes.some((scheme) => text.startsWith(`${scheme}://`))) {
      throw new Error(
        `It must look like ${schemes[0]}://user:password@host:port/database, with special characters in the password percent-encoded.`,
      );
    }
    if ((url.searchParams.get('schema') ?? 'public') !== 'public') {
      throw new Error('Anneal uses the schema "public". Give it a database of its own.');
    }
    return text;
  };
}

function parsePath(text: string): string {
  return resolve(text.replace(/^~(?=\/|$)/, () => homedir()));
}

function parseToken(text: string): string {
  if (!/^[!-~]+$/.test(text)) throw new Error('It must be printable ASCII, with no spaces.');
  return text;
}

function parseKey(text: string): string {
  if (text.length >= SHORTEST_KEY) return text;
  throw new Error(`It needs at least ${SHORTEST_KEY} characters. Try: openssl rand -hex 32`);
}

function parseProxies(text: string): string | boolean {
  if (text === 'true' || text === 'false') return text === 'true';
  const ranges = parseRanges(text);
  // Fastify throws on such a range, in words that name no setting.
  if (ranges.some(([, bits]) => bits === 0)) throw new Error('For any address, write true.');
  return ranges.map(([address, bits]) => `${address.toString()}/${bits}`).join(',');
}

function parseRetention(text: string): number {
  const ms = parseDuration(text);
  if (ms === 0) throw new Error('It must be longer than 0, such as 90d.');
  return ms;
}

const readFile = (text: string): Buffer => readFileSync(parsePath(text));

/** docs/operations.md has a row for each. */
export const SETTINGS = {
  dataDir: { name: 'ANNEAL_DATA_DIR', parse: parsePath, fallback: DEFAULT_DATA_DIR },
  role: { name: 'ANNEAL_ROLE', parse: oneOf('all', 'api', 'worker'), fallback: 'all' },
  host: { name: 'ANNEAL_HOST', parse: String, fallback: '127.0.0.1' },
  port: {
    name: 'ANNEAL_PORT',
    parse: (text: string) => parseCount(text, 0, 65535),
    fallback: String(DEFAULT_PORT),
  },
  databaseUrl: { name: 'DATABASE_URL', parse: urlWith('postgresql', 'postgres'), secret: true },
  databasePool: {
    name: 'ANNEAL_DATABASE_POOL',
    parse: (text: string) => parseCount(text, 2, 1000),
    fallback: '10',
  },
  redisUrl: { name: 'REDIS_URL', parse: urlWith('redis', 'rediss'), secret: true },
  adminToken: { name: 'ANNEAL_ADMIN_TOKEN', parse: parseToken, secret: true },
  secretKey: { name: 'ANNEAL_SECRET_KEY', parse: parseKey, secret: true },
  webhookAllow: { name: 'ANNEAL_WEBHOOK_ALLOW', parse: parseRanges, fallback: '' },
  tlsCert: { name: 'ANNEAL_TLS_CERT', parse: readFile },
  tlsKey: { name: 'ANNEAL_TLS_KEY', parse: readFile },
  trustProxy: { name: 'ANNEAL_TRUST_PROXY', parse: parseProxies, fallback: 'false' },
  logLevel: {
    name: 'ANNEAL_LOG_LEVEL',
    parse: oneOf('debug', 'info', 'warn', 'error', 'silent'),
    fallback: 'info',
  },
  eventRetention: { name: 'ANNEAL_EVENT_RETENTION', parse: parseRetention, fallback: '90d' },
  deliveryRetention: { name: 'ANNEAL_DELIVERY_RETENTION', parse: parseRetention, fallback: '30d' },
} satisfies Record<string, Setting<unknown>>;

type ValueOf<S extends Setting<unknown>> = S extends { fallback: string }
  ? ReturnType<S['parse']>
  : ReturnType<S['parse']> | undefined;
export type Settings = { [Key in keyof typeof SETTINGS]: ValueOf<(typeof SETTINGS)[Key]> };

function checkTls({ tlsCert: cert, tlsKey: key }: Settings): string[] {
  const both = 'ANNEAL_TLS_CERT and ANNEAL_TLS_KEY';
  if (!cert !== !key) return [`${both}: Set both or neither.`];
  try {
    if (cert) createSecureContext({ cert, key });
    return [];
  } catch (error) {
    return [`${both}: They are not a PEM certificate and its key (${(error as Error).message}).`];
  }
}

/** Throws an Error that lists every mistake. An empty value counts as not set. */
export function readSettings(env: Environment): Settings {
  const mistakes: string[] = [];
  const values = Object.entries<Setting<unknown>>(SETTINGS).map(([key, setting]) => {
    const text = env[setting.name]?.trim() || setting.fallback;
    try {
      return [key, text === undefined ? undefined : setting.parse(text)];
    } catch (error) {
      mistakes.push(`${setting.name}: ${(error as Error).message}`);
      return [key, undefined];
    }
  });
  const settings = Object.fromEntries(values) as Settings;
  if (mistakes.length === 0) mistakes.push(...checkTls(settings));
  if (mistakes.length > 0) throw new Error(['Some settings are wrong.', ...mistakes].join('\n  '));

  // A worker serves only probes, and should not take the port of an API beside it.
  if (settings.role === 'worker' && !env.ANNEAL_PORT) settings.port = 0;
  return settings;
}

/** Takes the secret settings out of `env`, so that no child process inherits them. */
export function forgetSecrets(env: Environment): void {
  for (const { name, secret } of Object.values<Setting<unknown>>(SETTINGS)) {
    if (secret) delete env[name];
  }
}
