import { huggingface } from './huggingface.ts';
import { megatronBridge } from './megatron-bridge.ts';
import { megatronDeepSpeed } from './megatron-deepspeed/index.ts';
import { megatronLm } from './megatron-lm.ts';
import { script } from './script.ts';
import { torchtitan } from './torchtitan.ts';
import type { Trainer } from './trainer.ts';

export const trainers = {
  'megatron-deepspeed': megatronDeepSpeed,
  'megatron-lm': megatronLm,
  'megatron-bridge': megatronBridge,
  huggingface,
  torchtitan,
  script,
} satisfies Record<string, Trainer>;

export type TrainerName = keyof typeof trainers;

export const TRAINER_NAMES = Object.keys(trainers) as TrainerName[];
