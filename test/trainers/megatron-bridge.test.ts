// The flags of Megatron-Bridge's run_recipe.py, beside the overrides that the plan appends.
import { expect, test } from 'vitest';
import { main, planOf } from '../plan/support.ts';

const bridge = (args: string[]) => planOf([{ ...main, args }], { trainer: 'megatron-bridge' });

test.each([
  [['--lr', '1e-5'], 'optimizer.lr=0.0002'],
  [['--warmup_iters=5'], 'scheduler.lr_warmup_iters=10'],
  [['--load_dir', '/old/run'], 'checkpoint.load=/out/main/checkpoints'],
  [['--max_steps', '50'], 'train.train_iters=1000'],
  [['-gb', '16'], 'train.global_batch_size=8'],
])("run_recipe.py's %j loses to the plan, which says so", (args, planned) => {
  expect(bridge(['--recipe', 'r', ...args]).warnings).toMatchObject([
    { code: 'overruled', path: 'stages[0].args[2]', message: expect.stringContaining(planned) },
  ]);
});

test('its flags that agree with the plan, or that the plan leaves open, pass', () => {
  expect(bridge(['--lr', '2e-4', '-gb', '8', '-tp', '1', '-ep', '2']).warnings).toEqual([]);
});
