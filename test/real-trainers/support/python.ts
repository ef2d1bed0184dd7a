import { execFile } from 'node:child_process';
import { join, resolve } from 'node:path';
import { inject } from 'vitest';
import { quote } from '../../../services/model/quote.ts';
import { cleanEnv } from '../../support/process.ts';

export const VENV: string = inject('venv');
export const PYTHON = join(VENV, 'bin/python');
export const RANKS = resolve('test/real-trainers/support/ranks.py');

/** Keeps a trainer on one core of the CPU, off every hub, and out of the checkout. */
export const TRAINER_ENV = {
  OMP_NUM_THREADS: '1',
  CUDA_VISIBLE_DEVICES: '',
  DS_ACCELERATOR: 'cpu',
  HF_HUB_OFFLINE: '1',
  HF_HUB_DISABLE_TELEMETRY: '1',
  WANDB_MODE: 'disabled',
  PYTHONDONTWRITEBYTECODE: '1',
};

/** A stage's `setup`. */
export const ACTIVATE = `source ${quote(join(VENV, 'bin/activate'))}`;

/** The start of a stage's `command`, in place of torchrun. It starts `gpusPerNode` ranks. */
export const LAUNCH = `python ${quote(RANKS)} "$ANNEAL_GPUS"`;

/** Runs the environment's Python, with Anneal's package on its path. It may exit with any code. */
export function runPython(args: string[], env = {}, cwd?: string) {
  const all = { ...cleanEnv(), ...TRAINER_ENV, PYTHONPATH: resolve('python'), ...env };
  return new Promise<{ code: number | string; stdout: string; output: string }>((done) => {
    execFile(PYTHON, args, { env: all, cwd, maxBuffer: 1 << 26 }, (error, stdout, stderr) =>
      done({ code: error ? (error.code ?? error.signal) : 0, stdout, output: stdout + stderr }),
    );
  });
}

/** For RANKS_PRELOAD: what the examples spend their time importing. accelerate imports DeepSpeed. */
export const TRANSFORMERS = 'deepspeed transformers.trainer transformers.models.gpt2.modeling_gpt2';
