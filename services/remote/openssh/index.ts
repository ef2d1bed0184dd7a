// The `openssh` connection type: the system client, for certificates, Kerberos and ssh_config.
import type { OpensshConfig } from '../../schedulers/cluster-connection.ts';
import type { ConnectOptions } from '../connection.ts';
import { channelOf, deferred, type Channel, type Transport } from '../transport.ts';
import { clientFor, querySsh, sshOptions, type SshClient } from './client.ts';
import { startMaster, type Master } from './master.ts';

export async function openSystemSsh(
  config: OpensshConfig,
  host: string,
  options: ConnectOptions,
): Promise<Transport> {
  const client = clientFor(config, host);
  const master = (await borrowMaster(client)) ?? (await startMaster(client, config, options));
  const lost = deferred<string>();
  // Given a dead socket, ssh would log in afresh, unless it has no way to connect.
  const flags = ['-S', master.controlPath, ...sshOptions('ControlMaster=no', 'ProxyCommand=false')];

  function open(command: string): Promise<Channel> {
    const child = client.start(flags, command);
    child.once('exit', (code) => {
      if (code !== 255) return;
      void isAlive(client, master.controlPath).then((alive) => {
        if (!alive) lost.resolve(`The connection to ${host} was lost.`);
      });
    });
    const channel = channelOf(child);
    const close = (): void => {
      channel.close();
      child.kill();
    };
    return Promise.resolve({ ...channel, close });
  }

  return {
    host,
    open,
    closed: Promise.race([master.closed, lost.promise]),
    close: () => master.close(),
  };
}

async function isAlive(client: SshClient, controlPath: string): Promise<boolean> {
  return (await querySsh(client, ['-S', controlPath, '-O', 'check'])) !== null;
}

/** A master that the user has open already. It is theirs, so it is never closed. */
async function borrowMaster(client: SshClient): Promise<Master | null> {
  const controlPath = /^controlpath (.+)$/m.exec((await querySsh(client, ['-G'])) ?? '')?.[1];
  if (controlPath === undefined || !(await isAlive(client, controlPath))) return null;
  return { controlPath, closed: new Promise(() => {}), close: () => Promise.resolve() };
}
