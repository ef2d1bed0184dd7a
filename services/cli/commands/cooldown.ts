import { type Command, Option } from 'commander';
import type { CooldownOptions } from '../offline/cooldown-options.ts';

const EXAMPLES = `
Examples:
  anneal cooldown --load checkpoints/main --data-file-list olmo.txt --lr 2.17e-5 --min-lr 0 -S 72500 -R 2000
  anneal cooldown --load checkpoints/main --data-file-list olmo.txt --lr 2e-4 --pairs 1:12900:2000 2:32800:2000 --emit-sh`;

export function register(program: Command): void {
  const fraction = new Option('--fraction <form>', 'S/T is only for a fork that reads it so');
  program
    .command('cooldown')
    .description('Print commands that cool Megatron-DeepSpeed checkpoints down. Needs no server')
    .requiredOption('--load <folder>', "the run's checkpoint folder, which is only read")
    .requiredOption('--data-file-list <file>', 'the data list to cool down on')
    .option('--output-dir <folder>', 'holds a folder for each cooldown (default: <load>-cooldowns)')
    .optionsGroup('Which cooldowns:')
    .option('-S, --checkpoint-iters <steps...>', 'the steps to start from')
    .option('-R, --cooldown-steps <steps...>', 'the lengths; every S gets every R')
    .option('--checkpoint-ids <ids...>', 'a label for each S (default: 1, 2, ...)')
    .option('--pairs <[id:]S:R...>', 'chosen combinations, in place of -S and -R')
    .option('--cooldown-percent <share>', 'R as a share of S or, with no -S, of the last step')
    .option('--train-iters <step>', 'the last step, in place of -S or -R')
    .option(
      '--train-tokens <tokens>',
      'the same in tokens, with --global-batch and --sequence-length',
    )
    .optionsGroup('The trainer (what the run recorded in <load>/.env outranks a default):')
    .option(
      '--horizon <step>',
      'the last step that the run was launched for; it fixes the sample order',
    )
    .option('--lr <rate>', "the run's peak rate (default: $LR, or LR in <load>/.env, when it runs)")
    .option('--min-lr <rate>', 'the rate to end at', '2e-5')
    .option('--train-script <file>', 'the wrapper', 'train_alcf.sh')
    .option('--model-arch <name>', 'MODEL_ARCH', 'AuroraGPT-2B')
    .option('--opt <name>', 'OPT', 'ipex.fusedlamb')
    .option('--grad-acc-steps <number>', 'GRAD_ACC_STEPS', '2')
    .option('--global-batch <samples>', 'GLOBAL_BATCH')
    .option('--micro-batch <samples>', 'MICRO_BATCH')
    .option('--sequence-length <tokens>', 'SEQ')
    .option('--zero-stage <number>', 'ZERO_STAGE')
    .option('--use-activation-checkpointing <0|1>', 'USE_ACTIVATION_CHECKPOINTING', '0')
    .option('--tokenizer-type <name>', 'TOKENIZER_TYPE', 'HFTokenizer')
    .option('--tokenizer-model <name>', 'TOKENIZER_MODEL', 'google/gemma-7b')
    .option('--extra-args <words>', 'further arguments, parted by spaces; quotes group them')
    .option('--no-override-ckpt-opt', "keep the checkpoint's own schedule (warns)")
    .addOption(fraction.choices(['R/T', 'S/T']).default('R/T'))
    .optionsGroup('Scripts:')
    .option('--emit-sh [path]', 'write one job script for each cooldown, or all to one file')
    .option('--split-by-id', 'with --emit-sh FILE, write one file for each id')
    .option('--include-header [file-or-text]', 'the header to use; alone, print the PBS header too')
    .option('--queue <name>', 'for the PBS header', 'prod')
    .option('--project <name>', 'for the PBS header', 'AuroraGPT')
    .option('--walltime <duration>', 'for the PBS header', '06:00:00')
    .option('--filesystems <a:b>', 'for the PBS header', 'flare:home')
    .option('--nodes <number>', 'for the PBS header', '256')
    .addHelpText('after', EXAMPLES)
    .action(async (options: Omit<CooldownOptions, 'stated'>, command: Command) => {
      const { runCooldown } = await import('../offline/cooldown.ts');
      const stated = Object.keys(options).filter(
        (name) => command.getOptionValueSource(name) !== 'default',
      );
      await runCooldown({ ...options, stated });
    });
}
