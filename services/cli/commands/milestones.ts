import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';

interface Options {
  ttokens: string;
  tokensPerStep: string;
  cooldownPercent: string;
  round: string;
  out: string;
}

const MAX_TRILLIONS = 9000;

async function run(options: Options): Promise<void> {
  const { milestoneTable } = await import('../../model/milestones.ts');
  const { parseCount, parseTokens } = await import('../../model/quantities.ts');
  const { causeOf } = await import('../offline/files.ts');
  const { parseFraction, readOption } = await import('../offline/options.ts');
  const rows = milestoneTable({
    // The count includes the milestone at 0, which has no row.
    trillions: readOption('--ttokens', options.ttokens, (n) => parseCount(n, 1, MAX_TRILLIONS)) - 1,
    tokensPerStep: readOption('--tokens-per-step', options.tokensPerStep, (n) =>
      parseCount(parseTokens(n), 1, 1e12),
    ),
    rollback: readOption('--cooldown-percent', options.cooldownPercent, parseFraction),
    saveEvery: readOption('--round', options.round, parseCount),
  });
  const lines = rows.map(({ id, step, rollbackStep }) => `${id}\t${step}\t${rollbackStep}\n`);
  const table = `id\tsteps_mod\tsteps_rollback\n${lines.join('')}`;
  if (options.out === '-') {
    process.stdout.write(table);
    return;
  }
  await writeFile(options.out, table).catch((error: unknown) => {
    throw new Error(`Cannot write ${options.out}: ${causeOf(error)}.`);
  });
  console.error(`Wrote ${rows.length} milestones to ${options.out}`);
}

export function register(program: Command): void {
  program
    .command('milestones')
    .description('Write the steps of each trillion-token milestone and its rollback twin, as TSV')
    .option('--ttokens <number>', 'one more than the last milestone: 8 gives 1T to 7T', '8')
    .option('--tokens-per-step <number>', 'sequence length × global batch', String(8192 * 6144))
    .option('--cooldown-percent <share>', "the twins' offset, as a share of the last step", '0.05')
    .option('--round <steps>', 'the save interval', '50')
    .option('--out <file>', 'where to write, or - for standard output', 'checkpoints.tsv')
    .addHelpText('after', '\nExample:\n  anneal milestones --ttokens 5 --round 100 --out -')
    .action(run);
}
