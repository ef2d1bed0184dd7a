import { describe, expect, test } from 'vitest';
import { cool, main, next, planOf } from '../plan/support.ts';

describe.for([
  ['megatron-lm', '--dataloader-type='],
  ['megatron-bridge', 'dataset.dataloader_type='],
])('%s', ([trainer, sampler]) => {
  test.for([
    ['the same bounds', cool, []],
    ['another minimum', { ...cool, lr: { min: 1e-5 } }, ['old_bounds']],
    ['another peak', { ...next, lr: { peak: 1e-4 } }, ['rate_jump', 'old_bounds']],
    [
      'another peak, and no optimizer',
      { ...next, weightsOnly: true, lr: { peak: 1e-4 } },
      ['repeated_samples'],
    ],
    ['the cyclic sampler', { ...cool, args: [`${sampler}cyclic`] }, ['repeated_samples']],
    ['the single sampler', { ...cool, args: [`${sampler}single`] }, []],
  ])('warns a branch with %s', ([, branch, codes]) => {
    expect(planOf([main, branch], { trainer }).codes).toEqual(codes);
  });
});
