import type { Command } from 'commander';
import { readPort } from './port.ts';

export function register(program: Command): void {
  program
    .command('demo')
    .description(
      'Run a small campaign on a practice cluster, in a folder that is removed afterwards',
    )
    .option('--port <port>', 'the port to serve on (default: 7420, or any free one)', readPort)
    .option('--once', 'exit when the campaign ends, with 0 if it succeeded')
    .addHelpText('after', '\nExample:\n  anneal demo --port 8000')
    .action(async (options: { port?: number; once?: boolean }) => {
      const { runDemo } = await import('../demo/run.ts');
      await runDemo(options);
    });
}
