import { type Command, Option } from 'commander';

interface Options {
  inputs: string[];
  columns: '2' | '3';
}

async function run({ inputs, columns }: Options): Promise<void> {
  const { MAX_LIST_BYTES, mixLists } = await import('../../trainers/data-list.ts');
  const { parseShare } = await import('../../model/quantities.ts');
  const { readUpTo } = await import('../offline/files.ts');
  const { readOption } = await import('../offline/options.ts');
  if (inputs.length % 2 !== 0) {
    throw new Error('--inputs takes a share before each list, as in: 0.05 a.txt 0.95 b.txt');
  }
  const parts = [];
  for (let index = 0; index < inputs.length; index += 2) {
    const [written = '', name = ''] = inputs.slice(index);
    const share = readOption('--inputs', written, parseShare);
    const bytes = share > 0 ? await readUpTo(name, MAX_LIST_BYTES) : new Uint8Array();
    parts.push({ name, share, bytes });
  }
  process.stdout.write(mixLists(parts, columns === '2' ? 2 : 3));
}

export function register(program: Command): void {
  const columns = new Option('--columns <number>', '3 for Megatron-DeepSpeed, 2 for Megatron-LM');
  program
    .command('mix')
    .description('Mix data lists by their shares, and print the mixed list')
    .requiredOption(
      '--inputs <share-and-list...>',
      'a share, then its list, for each; shares sum to 1',
    )
    .addOption(columns.choices(['2', '3']).default('3'))
    .addHelpText(
      'after',
      '\nExample:\n  anneal mix --inputs 0.05 olmo.txt 0.95 dolmino.txt > mix.txt',
    )
    .action(run);
}
