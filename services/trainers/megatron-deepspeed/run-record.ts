// The .env that train_alcf.sh leaves in a run's checkpoint folder: a copy of its whole environment.
import { posix } from 'node:path';
import type { RunRecord, RunSettings } from '../trainer.ts';
import { fixedByArch, SURVIVES_BASH } from './review.ts';

/** The variables that a branch is given as they are. */
export const PASSED_ON = [
  ...['MODEL_ARCH', 'NLAYERS', 'HIDDEN', 'HEADS', 'NUM_KV_HEAD', 'FFN_HIDDEN_SIZE'],
  ...['NO_LLAMA', 'ROPE_THETA', 'DTYPE', 'TOKENIZER_TYPE', 'TOKENIZER_MODEL'],
  ...['OPT', 'WEIGHT_DECAY', 'ADAM_BETA1', 'ADAM_BETA2', 'ADAM_EPS', 'CLIP_GRAD', 'ZERO_STAGE'],
  ...['MICRO_BATCH', 'GRAD_ACC_STEPS', 'TP', 'PP', 'SP', 'USE_ACTIVATION_CHECKPOINTING'],
  ...['DATA_FILE_LIST', 'TRAIN_SPLIT', 'VAL_SPLIT', 'TEST_SPLIT'],
  // They size the validation set, in which a checkpoint has its place too.
  ...['EVAL_INTERVAL', 'EVAL_ITERS'],
];
const BATCH = ['GLOBAL_BATCH', 'SEQ'];
const LENGTH = ['TRAIN_ITERS', 'TRAIN_TOKENS'];
const CURVE = ['LR', 'LR_DECAY_STYLE', 'LR_WARMUP_FRAC', 'LR_DECAY_ITERS'];

/** The wrapper rewrites MODEL_ARCH, and takes some of its own spellings for the 7B model. */
const ARCH_SPELLINGS: [RegExp, string][] = [
  [/^(2B|Aurora[-_]?GPT[-_]?2B|aurora[-_]gpt[-_]2b)$/, 'AuroraGPT-2B'],
  [/^(7B|aurora-gpt-7b|llama-3\.[12]-7[Bb])$/, 'AuroraGPT-7B'],
  [/^AuroraGPT-(33B|70B)$/, '$1'],
  [/^smollm3-nLayers\d+$/, 'smollm3-3B'],
  [/^(phi4-mini|llama3-3B)-nLayers\d+$/, '$1'],
];

/** The styles whose whole curve the variables give. An infinite schedule is shaped by flags. */
const STYLES = ['constant', 'cosine', 'linear', 'inverse-square-root'] as const;

function spell(name: string, value: string): string {
  if (name !== 'MODEL_ARCH') return value;
  const found = ARCH_SPELLINGS.find(([pattern]) => pattern.test(value));
  return found ? value.replace(...found) : value;
}

function countOf(text: string | undefined): number | undefined {
  return /^[1-9]\d{0,14}$/.test(text ?? '') ? Number(text) : undefined;
}

function curveOf(values: Record<string, string>, horizon?: number): RunSettings['curve'] {
  const decay = STYLES.find((style) => style === values.LR_DECAY_STYLE);
  const until = countOf(values.LR_DECAY_ITERS) ?? horizon;
  const warmup = Math.round(Number(values.LR_WARMUP_FRAC) * (until ?? NaN));
  if (!decay || !until || !(warmup >= 0 && warmup < until)) return undefined;
  return decay === 'constant' ? { warmup } : { decay, warmup, until };
}

function read(values: Record<string, string>): RunSettings {
  const env: Record<string, string> = {};
  for (const name of PASSED_ON) {
    const value = values[name];
    if (value !== undefined) env[name] = spell(name, value);
  }
  const { DATA_FILE_LIST: list } = env;
  if (list && !list.startsWith('/') && values.PWD)
    env.DATA_FILE_LIST = posix.join(values.PWD, list);

  const global = countOf(values.GLOBAL_BATCH);
  const seqLength = fixedByArch(env.MODEL_ARCH ?? '')?.SEQ ?? countOf(values.SEQ);
  const variables = { GLOBAL_BATCH: String(global), SEQ: String(seqLength) };
  const batch = global && seqLength ? { global, seqLength, variables } : undefined;
  const tokens = countOf(values.TRAIN_TOKENS);
  // Where TRAIN_TOKENS is set, the wrapper works TRAIN_ITERS out from it.
  const derived = tokens && batch && Math.floor(tokens / batch.global / batch.seqLength);
  const horizon = derived || countOf(values.TRAIN_ITERS);
  return {
    env,
    batch,
    dataList: env.DATA_FILE_LIST,
    horizon,
    peak: Number(values.LR) || undefined,
    decay: values.LR_DECAY_STYLE,
    curve: curveOf(values, horizon),
    gpus: countOf(values.WORLD_SIZE),
    spell,
  };
}

export const runRecord: RunRecord = {
  file: '.env',
  names: [...PASSED_ON, ...BATCH, ...LENGTH, ...CURVE, 'WORLD_SIZE', 'PWD'],
  vital: ['MODEL_ARCH', 'OPT', 'ZERO_STAGE'],
  // The wrapper hands these to `bash -c`, and the file is someone else's.
  accepts: (value) => SURVIVES_BASH.test(value),
  read,
};
