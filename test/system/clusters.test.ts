// Every way to log in, against Debian's sshd.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { connectionSchema } from '../../services/schedulers/cluster-connection.ts';
import { connect } from '../../services/remote/connect.ts';
import { connectionContract, latch, PATIENT, said } from '../remote/connection-contract.ts';
import { afterTest, testFolder } from '../support/database.ts';
import { startDaemon, system } from './support/daemon.ts';
import {
  createAccount,
  newKey,
  NOISY_CSHRC,
  PASSCODES,
  startSshd,
  type Account,
  type Sshd,
} from './support/sshd.ts';

let account: Account;
let sshd: Sshd;

beforeAll(async () => {
  account = createAccount('/usr/bin/tcsh');
  account.write('.cshrc', NOISY_CSHRC);
  account.write('.bash_profile', 'printf "no newline here"; read -r reply\n');
  sshd = await startSshd();
});

afterAll(async () => {
  await sshd?.stop();
  account?.remove();
});

async function ownSshd(settings: string[] = []) {
  const server = await startSshd(settings);
  afterTest(() => server.stop());
  return server;
}

function fileOf(text: string) {
  const file = join(testFolder(), 'a file');
  writeFileSync(file, text);
  return file;
}

describe.each(['ssh', 'openssh'])('%s, to an account with tcsh', (type) => {
  async function open(server: Sshd, changes = {}, options = {}, setup?: string) {
    // The system client must read nothing of whoever runs the tests.
    const own = type === 'openssh' && {
      configFile: fileOf('IdentitiesOnly yes\nIdentityAgent none'),
    };
    const written = { ...server.connectionFor(account.name), type, ...own, ...changes };
    const connection = await connect(
      { connection: connectionSchema.parse(written), setup },
      options,
    );
    afterTest(() => connection.close());
    return connection;
  }

  async function worksWith(changes, options = {}) {
    const connection = await open(sshd, changes, options);
    expect(await said(connection, 'id -un')).toBe(`${account.name}\n`);
    return connection;
  }

  connectionContract((setup) => open(sshd, {}, {}, setup));

  test('logs in once, however many scripts run or hang', async () => {
    const server = await ownSshd();
    const connection = await open(server);
    const { wait } = latch();
    // More than the ten sessions that sshd allows a login.
    const hung = await Promise.all(
      Array.from({ length: 12 }, () => connection.run(wait, { timeoutMs: 200 })),
    );
    expect(hung.map(({ cutShort }) => cutShort)).toEqual(Array(12).fill('deadline'));
    expect(await said(connection, 'echo "$SITE_BANNERS"')).toBe('shown\n');
    expect([server.connections(), server.logins()]).toEqual([1, 1]);
  });

  test('makes do where a login gets few sessions', async () => {
    const connection = await open(await ownSshd(['MaxSessions 2']));
    const words = ['a', 'b', 'c', 'd'];
    const echoes = words.map((word) => said(connection, `sleep 0.3; printf ${word}`));
    expect(await Promise.all(echoes)).toEqual(words);
  });

  test('reports a drop, logs in no more, and lets a script finish', async () => {
    const server = await ownSshd();
    const connection = await open(server);
    const { file, wait, reached, release } = latch();
    const running = connection.run(`set -e; ${wait}; seq 50000; : >${file('receipt')}`, PATIENT);
    const lost = expect(running).rejects.toMatchObject({ kind: 'unreachable' });
    await reached();
    server.dropConnections();
    await lost;
    expect(await connection.closed).toContain('was lost');
    await expect(connection.run(':', PATIENT)).rejects.toThrow('was lost');
    release();
    await expect.poll(() => existsSync(file('receipt'))).toBe(true);
    expect(server.connections()).toBe(1);
  });

  test('fails over from a host that is down, but not from one that refuses', async () => {
    expect((await worksWith({ hosts: ['127.0.0.2', '127.0.0.1'] })).host).toBe('127.0.0.1');
    await expect(open(sshd, { hosts: ['127.0.0.2'] })).rejects.toMatchObject({
      kind: 'unreachable',
    });

    const server = await ownSshd();
    const changes = { hosts: ['127.0.0.1', '127.0.0.1'], privateKeyFile: sshd.key.file };
    await expect(open(server, changes)).rejects.toMatchObject({ kind: 'login_required' });
    await expect.poll(() => [server.connections(), server.failures()]).toEqual([1, 1]);
  });

  test('trusts a hashed known_hosts entry of a key type that it would not choose', async () => {
    const knownHostsFile = fileOf(`[127.0.0.1]:${sshd.port} ${sshd.otherHostKey.publicKey}\n`);
    system('ssh-keygen', ['-H', '-f', knownHostsFile]);
    await worksWith({ hostKey: undefined, knownHostsFile });
  });

  test('refuses an unknown host key with its fingerprint, and a changed one loudly', async () => {
    const server = await ownSshd();
    const stale = fileOf(`[127.0.0.1]:${server.port} ${sshd.hostKey.publicKey}\n`);
    for (const [trust, words] of [
      [{ knownHostsFile: fileOf('') }, 'set connection.hostKey'],
      [{ knownHostsFile: stale }, 'HAS CHANGED'],
      [{ hostKey: sshd.hostKey.fingerprint }, 'HAS CHANGED'],
    ]) {
      const error = await open(server, { hostKey: undefined, ...trust }).catch((thrown) => thrown);
      expect(error).toMatchObject({ kind: 'host_key', message: expect.stringContaining(words) });
      expect(error.message).toContain(server.hostKey.fingerprint);
    }
    expect([server.logins(), server.failures()]).toEqual([0, 0]);
  });

  test("asks a person for a key's passphrase", async () => {
    const key = newKey(join(testFolder(), 'key'), { passphrase: 'open sesame' });
    sshd.authorize(key.publicKey);
    const locked = { privateKeyFile: key.file, hosts: ['127.0.0.2', '127.0.0.1'] };
    await expect(open(sshd, locked)).rejects.toMatchObject({ kind: 'login_required' });
    expect((await worksWith(locked, { ask: async () => ['open sesame'] })).interactive).toBe(true);
    if (type === 'ssh') {
      const inline = { privateKeyFile: undefined, privateKey: readFileSync(key.file, 'utf8') };
      expect((await worksWith({ ...inline, passphrase: 'open sesame' })).interactive).toBe(false);
    }
  });

  test('sends a passcode only when a person gave one, and only once', async () => {
    const server = await ownSshd([
      ...PASSCODES,
      'AuthenticationMethods publickey,keyboard-interactive',
    ]);
    account.setPassword('246810');
    const refused = { kind: 'login_required' };
    await expect(open(server)).rejects.toMatchObject(refused);
    const nobody = () => Promise.reject(new Error('Nobody answered.'));
    await expect(open(server, {}, { ask: nobody })).rejects.toThrow('Nobody answered.');

    const wrong = vi.fn(async () => ['000000']);
    await expect(open(server, {}, { ask: wrong })).rejects.toMatchObject(refused);
    expect(wrong.mock.calls).toMatchObject([
      [{ prompts: [{ text: expect.stringContaining('Password'), echo: false }] }],
    ]);

    const connection = await open(server, {}, { ask: async () => ['246810'] });
    expect(connection.interactive).toBe(true);
    await expect.poll(() => [server.logins(), server.failures()]).toEqual([1, 1]);
  });

  if (type === 'ssh') {
    test('uses an agent', async () => {
      const socket = join(testFolder(), 'agent');
      const agent = await startDaemon('ssh-agent', ['-D', '-a', socket], (log) =>
        expect(log).toContain('pid'),
      );
      afterTest(() => agent.stop());
      system('ssh-add', [sshd.key.file], { env: { SSH_AUTH_SOCK: socket } });
      await worksWith({ privateKeyFile: undefined, agent: socket });
    });

    test("checks a jump host's key too, and ends with either host", async () => {
      const gate = await ownSshd();
      const jump = { host: '127.0.0.1', port: gate.port, privateKeyFile: gate.key.file };
      const unknown = { jump: { ...jump, knownHostsFile: fileOf('') } };
      await expect(open(sshd, unknown)).rejects.toThrow('connection.jump.hostKey');
      for (const server of [gate, sshd]) {
        const connection = await worksWith({
          jump: { ...jump, knownHostsFile: gate.knownHostsFile },
        });
        server.dropConnections();
        expect(await connection.closed).toContain('was lost');
      }
    });
  } else {
    test("borrows the user's own ControlMaster, leaves it open, and notices its end", async () => {
      const server = await ownSshd();
      const control = join(testFolder(), 'cm');
      const configFile = fileOf(
        `ControlPath ${control}\nUserKnownHostsFile ${server.knownHostsFile}`,
      );
      const flags = ['-F', configFile, '-i', server.key.file, '-p', `${server.port}`, '-MN'];
      const master = await startDaemon('ssh', [...flags, `${account.name}@127.0.0.1`], () =>
        expect(existsSync(control)).toBe(true),
      );
      afterTest(() => master.stop());
      await (await open(server, { configFile })).close();
      const connection = await open(server, { configFile });
      expect(await said(connection, 'echo shared')).toBe('shared\n');
      await master.stop();
      expect(await connection.closed).toContain('was lost');
      expect(server.connections()).toBe(1);
    });
  }
});
