import { join } from 'node:path';
import type { Command } from 'commander';
import { readPort } from './port.ts';

interface Options {
  dir: string;
  host: string;
  port?: number;
  passcode?: boolean;
  history: boolean;
}

async function run(options: Options): Promise<void> {
  const interrupted = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
  });
  const { startPractice } = await import('../../practice/index.ts');
  const practice = await startPractice({
    ...options,
    onPasscode: (code) => console.log(`Passcode for the next login: ${code}`),
  });
  const { hosts, port } = practice.cluster.connection;
  console.log(`The practice cluster is listening on ${hosts.join(', ')}:${port}.`);
  console.log(`  Cluster to post: ${join(practice.dir, 'cluster.json')}`);
  console.log(`  Workdir:         ${practice.work}`);
  console.log(`  qsub and qstat:  ${practice.bin}`);
  console.log('Its jobs run on this machine, as you. Ctrl-C stops it and ends them.');
  await interrupted;
  await practice.stop();
}

export function register(program: Command): void {
  program
    .command('practice')
    .description('Run a small PBS cluster on this machine, for practice, until stopped')
    .requiredOption('--dir <folder>', 'where it keeps its keys, workdir and campaigns')
    .option('--host <address>', 'the address that its SSH server listens on', '127.0.0.1')
    .option('--port <number>', 'its SSH port (default: the last used, or a free one)', readPort)
    .option('--passcode', 'ask for a one-time passcode at each login, and print each code')
    .option('--no-history', 'forget finished jobs, as some sites do')
    .addHelpText('after', '\nExample:\n  anneal practice --dir ./practice')
    .action(run);
}
