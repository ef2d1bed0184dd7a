import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('schema')
    .description('Print the JSON Schema of a campaign definition, for editors')
    .addHelpText('after', '\nExample:\n  anneal schema > campaign.schema.json')
    .action(async () => {
      const { definitionJsonSchema } = await import('../../definition/index.ts');
      console.log(JSON.stringify(definitionJsonSchema(), null, 2));
    });
}
