#!/usr/bin/env node
import { Command } from 'commander';
import { version } from '../store/package-root.ts';
import * as backup from './commands/backup.ts';
import * as checkLog from './commands/check-log.ts';
import * as client from './commands/client.ts';
import * as cooldown from './commands/cooldown.ts';
import * as demo from './commands/demo.ts';
import * as milestones from './commands/milestones.ts';
import * as mix from './commands/mix.ts';
import * as plan from './commands/plan.ts';
import * as practice from './commands/practice.ts';
import * as restore from './commands/restore.ts';
import * as schema from './commands/schema.ts';
import * as serve from './commands/serve.ts';

const commands = [
  demo,
  serve,
  plan,
  checkLog,
  client,
  cooldown,
  milestones,
  mix,
  schema,
  practice,
  backup,
  restore,
];

function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // A connection that was tried at several addresses fails with no message of its own.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error.message;
}

function fail(error: unknown): never {
  const shown = process.env.ANNEAL_DEBUG && error instanceof Error ? error.stack : messageOf(error);
  process.stderr.write(`anneal: ${shown}\n`);
  const { exitCode } = Object(error) as { exitCode?: unknown };
  process.exit(typeof exitCode === 'number' ? exitCode : 1);
}

// A reader such as `head` may leave once it has enough.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  error.code === 'EPIPE' ? process.exit() : fail(error),
);
process.stderr.on('error', () => undefined);
process.on('uncaughtException', fail);

const program = new Command('anneal')
  .description('Runs LLM training campaigns on HPC clusters.')
  .version(version)
  .showHelpAfterError('Add --help to see the options and an example.');
for (const command of commands) command.register(program);

await program.parseAsync().catch(async (error: unknown) => {
  // What was printed so far must reach a pipe before the process ends.
  await new Promise((resolve) => process.stdout.write('', resolve));
  fail(error);
});
