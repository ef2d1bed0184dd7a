// What each practice trainer makes of a planned launch, with no process.
import { vi } from 'vitest';
import { megatronBridge } from '../../services/practice/trainer/dialects/megatron-bridge.ts';
import { megatronDeepSpeed } from '../../services/practice/trainer/dialects/megatron-deepspeed.ts';
import { megatronLm } from '../../services/practice/trainer/dialects/megatron-lm.ts';
import { script } from '../../services/practice/trainer/dialects/script.ts';

/** The practice trainers share no code with the planner, and are checked against the same measurements. */
export const READERS = {
  'megatron-deepspeed': ({ env, args }) =>
    megatronDeepSpeed([
      ...[
        '--lr',
        env.LR,
        '--lr-decay-style',
        env.LR_DECAY_STYLE,
        '--lr-warmup-fraction',
        env.LR_WARMUP_FRAC,
      ],
      ...(env.LR_DECAY_ITERS ? ['--lr-decay-iters', env.LR_DECAY_ITERS] : []),
      ...(env.OVERRIDE_CKPT_OPT_PARAM ? [] : ['--use-checkpoint-opt_param-scheduler']),
      ...args,
      ...[
        '--train-iters',
        env.TRAIN_ITERS,
        '--global-batch-size',
        env.GLOBAL_BATCH,
        '--load',
        env.LOAD,
      ],
      ...[
        '--micro-batch-size',
        env.MICRO_BATCH,
        '--seq-length',
        env.SEQ,
        '--shuffle-sample-in-corpus',
        '--data-path',
        '/d/a/shard',
      ],
    ]),
  'megatron-lm': ({ args }) => megatronLm(args),
  'megatron-bridge': ({ args }) => megatronBridge(args),
  script({ env, args }) {
    vi.unstubAllEnvs();
    for (const [name, value] of Object.entries<string>(env)) vi.stubEnv(name, value);
    return script(args);
  },
};
