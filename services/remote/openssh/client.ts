// Starts the system client.
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import type { OpensshConfig } from '../../schedulers/cluster-connection.ts';
import { channelOf, expandHome, LOGIN_TIMEOUT_MS } from '../transport.ts';

/** A ProxyCommand may need any other variable, but `SendEnv *` must not carry these off. */
const SERVICE_SETTINGS = /^(ANNEAL_|PG[A-Z]|POSTGRES_|DATABASE_URL$|REDIS_)/;

/** What a configuration that was written for a person may ask for, and a service must not do. */
const ALWAYS = ['RemoteCommand=none', 'ClearAllForwardings=yes', 'PermitLocalCommand=no'];

export interface SshClient {
  host: string;
  start(flags: string[], command?: string, env?: object): ChildProcessWithoutNullStreams;
}

export function sshOptions(...pairs: string[]): string[] {
  return pairs.flatMap((pair) => ['-o', pair]);
}

/** A path as the value of a setting, where ssh would split at spaces and expand `%`. */
export function pathValue(path: string): string {
  return `"${expandHome(path).replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}

export function clientFor(config: OpensshConfig, host: string): SshClient {
  const common = [
    ...(config.configFile ? ['-F', expandHome(config.configFile)] : []),
    ...(config.port ? ['-p', String(config.port)] : []),
    ...(config.user ? ['-l', config.user] : []),
    ...['-T', '-a', '-x', ...sshOptions(...ALWAYS)],
  ];
  const inherited = Object.entries(process.env).filter(([name]) => !SERVICE_SETTINGS.test(name));
  return {
    host,
    // Detached, it has no terminal to ask on, and a Ctrl-C does not reach it.
    start: (flags, command, env) =>
      spawn('ssh', [...common, ...flags, '--', host, ...(command ? [command] : [])], {
        env: { ...Object.fromEntries(inherited), ...env },
        detached: true,
      }),
  };
}

/** Runs ssh for something that needs no login. Null if it fails. */
export async function querySsh(client: SshClient, flags: string[]): Promise<string | null> {
  const child = client.start(flags);
  const channel = channelOf(child);
  const timer = setTimeout(() => child.kill(), LOGIN_TIMEOUT_MS);
  let output = '';
  channel.stdout.on('data', (chunk: Buffer) => (output += chunk.toString()));
  channel.stderr.resume();
  await channel.closed;
  clearTimeout(timer);
  channel.close();
  return child.exitCode === 0 ? output : null;
}
