import type { Command } from 'commander';
import type { CheckLogOptions } from '../offline/check-log.ts';

const EXAMPLES = `
Exits with 0 if no guard trips, 3 if one does, 2 if no step is recognised, and 1 for any other fault.

Examples:
  anneal check-log output.log
  anneal check-log train.log.gz --campaign campaign.yaml --stage pretrain --json`;

export function register(program: Command): void {
  program
    .command('check-log')
    .description('Read a training log as the service would. Needs no server')
    .argument('<log>', 'the log, plain or gzipped, or - for standard input')
    .option('--campaign <file>', "a definition (default: Megatron's lines, and no plan)")
    .option('--stage <name>', 'the stage of that definition whose log this is')
    .option('--json', 'print { steps, trips, hints }')
    .addHelpText('after', EXAMPLES)
    .action(async (log: string, options: CheckLogOptions) => {
      const { checkLog } = await import('../offline/check-log.ts');
      const { stdout, stderr, exitCode } = await checkLog(log, options);
      process.stdout.write(stdout);
      process.stderr.write(stderr);
      process.exitCode = exitCode;
    });
}
