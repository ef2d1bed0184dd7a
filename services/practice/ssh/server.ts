import { createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import ssh2, { type Connection, type ServerChannel } from 'ssh2';
import { listen } from '../listen.ts';
import type { Processes, Session } from '../processes.ts';
import { authenticate, type LoginPolicy } from './login.ts';
import { relay } from './relay.ts';

/** sshd's default MaxSessions. */
const MAX_CHANNELS = 10;

export interface SshSettings {
  host: string;
  port: number;
  hostKey: string;
  policy: LoginPolicy;
  processes: Processes;
  home: string;
  env: NodeJS.ProcessEnv;
}

export interface SshServer {
  port: number;
  /** As with sshd, commands run on after their connection has gone, with their pipes closed. */
  dropConnections(): void;
  /** As when a login node dies: its commands die too. */
  crash(): Promise<void>;
  down(): Promise<void>;
  up(): Promise<void>;
  /** Down for good. */
  stop(): Promise<void>;
}

export async function startSsh(settings: SshSettings): Promise<SshServer> {
  const { host, processes, home, env } = settings;
  const sockets = new Set<Socket>();
  const shells = new Set<Session>();

  function run(channel: ServerChannel | undefined, args: string[]): void {
    // The client has closed the channel already.
    if (!channel) return;
    const session = processes.start(args, { cwd: home, env, stdio: 'pipe' });
    shells.add(session);
    void session.exited.then(() => shells.delete(session));
    relay(channel, session).catch(() => channel.destroy());
  }

  function serve(client: Connection): void {
    let channels = 0;
    client.on('error', () => undefined);
    client.on('authentication', (context) => authenticate(context, settings.policy));
    client.on('session', (accept, reject) => {
      if (channels >= MAX_CHANNELS) return void reject();
      channels += 1;
      const session = accept();
      session.once('close', () => (channels -= 1));
      session.once('exec', (open, _refuse, { command }) => run(open(), ['-c', command]));
      session.once('shell', (open) => run(open(), ['-l']));
    });
  }

  const ssh = new ssh2.Server({ hostKeys: [settings.hostKey] }, serve);
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
    ssh.injectSocket(socket);
  });
  const port = await listen(listener, host, settings.port);
  const dropConnections = (): void => sockets.forEach((socket) => socket.destroy());

  let stopped = false;

  async function down(): Promise<void> {
    const closed = new Promise((resolve) => listener.close(resolve));
    dropConnections();
    await closed;
  }

  return {
    port,
    dropConnections,
    async crash() {
      dropConnections();
      await Promise.all([...shells].map((session) => session.kill()));
    },
    down,
    stop() {
      stopped = true;
      return down();
    },
    async up() {
      // The system may have lent the port to a passing connection meanwhile.
      for (let attempt = 1; !listener.listening && !stopped; attempt += 1) {
        await listen(listener, host, port).catch(async (error: unknown) => {
          if (attempt === 100) throw error;
          await sleep(100);
        });
      }
    },
  };
}
