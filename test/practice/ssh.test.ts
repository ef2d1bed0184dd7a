import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import ssh2, { type Client, type ConnectConfig } from 'ssh2';
import { expect, onTestFinished, test } from 'vitest';
import type { PracticeCluster } from '../../services/practice/index.ts';
import { scratchFolder, testPractice } from '../support/practice.ts';
import { isAlive } from './support.ts';

async function login({ connection }: PracticeCluster, extra: ConnectConfig = {}, passcode = '') {
  const { hosts, port, user, privateKeyFile } = connection;
  const client = new ssh2.Client();
  client.on('error', () => undefined);
  client.on('keyboard-interactive', (_name, _help, _lang, _prompts, answer) => answer([passcode]));
  onTestFinished(() => void client.destroy());
  const privateKey = privateKeyFile && readFileSync(privateKeyFile);
  client.connect({ host: hosts[0], port, username: user, privateKey, tryKeyboard: true, ...extra });
  await once(client, 'ready');
  return client;
}

const open = (client: Client, command: string) => promisify(client.exec.bind(client))(command);

async function run(client: Client, command: string, stdin = '') {
  const channel = await open(client, command);
  let exitCode;
  channel.on('exit', (code) => (exitCode = code));
  channel.end(stdin);
  let stdout = '';
  channel.on('data', (data: Buffer) => (stdout += data));
  const [stderr] = await Promise.all([text(channel.stderr), once(channel, 'close')]);
  return { exitCode, stdout, stderr };
}

function scratch() {
  const dir = scratchFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

test('output larger than the window arrives whole, on both streams', async () => {
  const client = await login((await testPractice()).cluster);
  const { stdout, stderr } = await run(client, 'seq 900000 & seq 900000 >&2; wait');
  const whole = Array.from({ length: 900_000 }, (_, index) => `${index + 1}\n`).join('');
  expect([stdout === whole, stderr === whole]).toEqual([true, true]);
});

test('a login shell prints a banner, finds qsub and streams', async () => {
  const practice = await testPractice();
  const client = await login(practice.cluster);
  const channel = await open(client, 'bash -l');
  let output = '';
  channel.on('data', (data: Buffer) => (output += data));
  channel.write('qstat --version\n');
  await expect.poll(() => output).toMatch(/practice cluster.*\. pbs_version = 23/s);

  const big = 'x'.repeat(3_000_000);
  const result = await run(client, 'cat; echo done >&2; exit 7', big);
  expect({ ...result, stdout: result.stdout.length }).toEqual({
    exitCode: 7,
    stdout: big.length,
    stderr: 'done\n',
  });
});

test('only the generated key and its user get in', async () => {
  const practice = await testPractice();
  const privateKey = ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256 }).private;
  await expect(login(practice.cluster, { privateKey })).rejects.toThrow('authentication');
  await expect(login(practice.cluster, { username: 'other' })).rejects.toThrow('authentication');
  await login(practice.cluster);
  expect(practice.ledger()).toMatchObject([false, false, true].map((accepted) => ({ accepted })));
});

test('a passcode works once', async () => {
  const practice = await testPractice({ passcode: true });
  const code = practice.passcode() ?? '';
  await expect(login(practice.cluster, {}, 'wrong')).rejects.toThrow('authentication');
  await login(practice.cluster, {}, code);
  await expect(login(practice.cluster, {}, code)).rejects.toThrow('authentication');
  await login(practice.cluster, {}, practice.passcode() ?? '');
});

test('SSH can be stopped and started again', async () => {
  const practice = await testPractice();
  const client = await login(practice.cluster);
  const closed = new Promise<void>((resolve) => client.once('close', resolve));
  await practice.sshDown();
  await closed;
  await practice.sshUp();
  expect((await run(await login(practice.cluster), 'echo up')).stdout).toBe('up\n');
});

test.each([
  { fault: 'drop-before', jobs: 0, status: null },
  { fault: 'crash-after', jobs: 1, status: null },
  { fault: 'drop-after', jobs: 1, status: '0\n' },
  { fault: 'late', jobs: 1, status: '0\n' },
  { fault: 'timeout', jobs: 1, status: '1\n' },
] as const)('a qsub that meets $fault', async ({ fault, jobs, status }) => {
  const practice = await testPractice();
  const struck = practice.onNextQsub(fault);
  const submit = `echo $$ >pid; echo true | ${practice.bin}/qsub -h >id 2>&1; echo $? >status`;
  const read = (name: string) =>
    existsSync(join(practice.home, name)) ? readFileSync(join(practice.home, name), 'utf8') : null;
  const result = await run(await login(practice.cluster), submit);
  await struck;
  await expect.poll(() => isAlive(Number(read('pid')))).toBe(false);
  expect(result.exitCode).toBe(fault === 'timeout' ? 0 : undefined);
  expect(read('status')).toBe(status);
  expect(practice.jobs()).toHaveLength(jobs);
  expect((await practice.sh('echo true | qsub -h')).exitCode).toBe(0);
});

test('a stop ends every job and shell, and a restart keeps the keys, port and job numbers', async () => {
  const dir = join(scratch(), `it's $(odd)`);
  const first = await testPractice({ dir });
  await first.sh(`echo 'echo $$ >job; exec sleep 600' | qsub`);
  const client = await login(first.cluster);
  const shell = Number((await run(client, 'sleep 600 >/dev/null 2>&1 & echo $!')).stdout);
  await expect.poll(async () => (await first.sh('cat ~/job')).stdout).toMatch(/\d\n/);
  const pids = [shell, Number(readFileSync(join(first.home, 'job')))];
  expect(pids.map(isAlive)).toEqual([true, true]);
  await first.stop();
  expect(pids.map(isAlive)).toEqual([false, false]);
  expect((await first.sh('qstat')).exitCode).toBe(255);

  const second = await testPractice({ dir });
  expect(second.cluster).toEqual(first.cluster);
  expect((await second.sh('echo true | qsub')).stdout).toBe('2.pbs01\n');
});

test('`anneal practice` writes cluster.json, and leaves no job behind even if it is killed', async () => {
  const dir = scratch();
  const args = ['--import', 'tsx', 'services/cli/main.ts', 'practice', '--dir', dir];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'inherit'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  await expect.poll(() => existsSync(join(dir, 'cluster.json'))).toBe(true);
  const client = await login(JSON.parse(readFileSync(join(dir, 'cluster.json'), 'utf8')));
  await run(client, 'bash -l', `echo 'set -m; sleep 600 & echo $! >job; wait' | qsub`);
  await expect.poll(async () => (await run(client, 'cat job')).stdout).toMatch(/\d\n/);
  const pid = Number(readFileSync(join(dir, 'home', 'job')));
  expect(isAlive(pid)).toBe(true);
  child.kill('SIGKILL');
  await expect.poll(() => isAlive(pid)).toBe(false);
});

test.each(['cluster.json', 'bin/qsub'])('a first start does not write over %s', async (name) => {
  const dir = scratch();
  const file = join(dir, name);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, 'mine');
  await expect(testPractice({ dir })).rejects.toThrow(`${file} would be overwritten`);
  expect(readFileSync(file, 'utf8')).toBe('mine');
  expect(existsSync(join(dir, 'state'))).toBe(false);
});
