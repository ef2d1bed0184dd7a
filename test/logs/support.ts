import { batchSchedule } from '../../services/model/batch.ts';
import type { MetricPoint } from '../../services/model/digest.ts';
import { type LogState, newLog, type ReadContext } from '../../services/logs/log-state.ts';
import { readLog } from '../../services/logs/read-log.ts';
import type { RateSchedule } from '../../services/model/rate.ts';
import type { PlannedStage, Training } from '../../services/model/stage.ts';

export const BATCH = batchSchedule(1024, [{ samples: 0, global: 64 }]);

export function stageOf(
  training: Partial<Training> = {},
  fields: Partial<PlannedStage> = {},
): PlannedStage {
  return {
    name: 'main',
    group: 'main',
    kind: 'train',
    dir: '/runs/main',
    source: null,
    after: [],
    bestOf: null,
    startStep: 0,
    endStep: 1_000_000,
    checkpoints: null,
    launch: null,
    training: {
      trainer: 'megatron-deepspeed',
      log: { kind: 'megatron' },
      batch: null,
      rate: null,
      rangeTestFile: null,
      ...training,
    },
    data: null,
    logFile: null,
    policy: {
      retries: 3,
      retryDelayMs: 0,
      queueAhead: 0,
      priority: 0,
      guards: {
        startupMs: null,
        stallMs: null,
        learnStall: true,
        divergence: 'rollback',
        plan: 'stop',
      },
      recover: null,
      releaseSource: false,
      settleMs: null,
    },
    ...fields,
  };
}

export function patternStage(
  progress: string | null,
  validation: string | null = null,
  training: Partial<Training> = {},
) {
  return stageOf({ log: { kind: 'pattern', progress, validation }, ...training });
}

/** A cooldown over the last `length` of `end` steps. */
export function cooldownRate(end: number, length: number, peak = 2e-4): RateSchedule {
  const decay = { style: 'cooldown', shape: 'minus-sqrt', length: length * 64 } as const;
  return { peak, min: peak / 10, initial: 0, warmup: 0, decay, end: end * 64, clock: BATCH };
}

interface Figures {
  loss?: number | string | null;
  rate?: number;
  batch?: number;
  seqLength?: number;
  gradNorm?: number | string;
  skipped?: number;
  nans?: number;
  lossScale?: number;
}

const DEFAULTS = {
  loss: 2.5,
  rate: 2e-4,
  batch: 64,
  seqLength: 1024,
  gradNorm: 0.5,
  skipped: 0,
  nans: 0,
  lossScale: 1,
};

/** A progress line as ALCF's Megatron-DeepSpeed prints it. */
export function deepSpeedLine(step: number, figures: Figures = {}) {
  const f = { ...DEFAULTS, ...figures };
  const loss =
    f.loss === null ? '' : ` lm loss=${typeof f.loss === 'number' ? f.loss.toFixed(6) : f.loss} |`;
  return (
    `[2026-01-05 10:00:00][I][megatron/training_log:402]  iteration=${String(step).padStart(8)}/ 1000000 |` +
    ` consumed_samples= ${step * f.batch} | consumed_tokens= ${step * f.batch * f.seqLength} |` +
    ` elapsed_time_per_iteration_ms=2000.0 | learning_rate=${Number(f.rate.toPrecision(6))} |` +
    ` global_batch_size=   ${f.batch} |${loss} loss_scale=${f.lossScale.toFixed(1)} | grad_norm=${f.gradNorm} |` +
    ` actual_seqlen= ${f.seqLength} | number_of_skipped_iterations=  ${f.skipped} |` +
    ` number_of_nan_iterations=  ${f.nans} | samples_per_second=32.000 | TFLOPs=53.66 |\n`
  );
}

/** A progress line as Megatron-LM and Megatron-Bridge print it. */
export function nvidiaLine(step: number, figures: Figures = {}) {
  const f = { ...DEFAULTS, ...figures };
  const E = (value: number) =>
    value
      .toExponential(6)
      .replace(/e([+-])(\d)$/, 'e$10$2')
      .toUpperCase();
  const loss =
    f.loss === null ? '' : ` lm loss: ${typeof f.loss === 'number' ? E(f.loss) : f.loss} |`;
  return (
    ` [2026-01-05 10:00:00.000000] iteration ${String(step).padStart(8)}/ 1000000 |` +
    ` consumed samples: ${step * f.batch} | elapsed time per iteration (ms): 2000.0 |` +
    ` learning rate: ${E(f.rate)} | global batch size:    ${f.batch} |${loss}` +
    ` loss scale: ${f.lossScale.toFixed(1)} | grad norm: ${f.gradNorm} |` +
    ` number of skipped iterations:   ${f.skipped} | number of nan iterations:   ${f.nans} |\n`
  );
}

export const titanLine = (step: number, loss: number | string, gradNorm: number | string = 0.5) =>
  `[rank0]:[titan] 2026-01-05 10:00:00,000 - root - INFO - \x1b[31mstep: ${String(step).padStart(2)}  ` +
  `\x1b[32mloss: ${(typeof loss === 'number' ? loss.toFixed(5) : loss).padStart(8)}  ` +
  `\x1b[38;2;180;60;0mgrad_norm: ${String(gradNorm).padStart(7)}  \x1b[36mmemory:  1.50GiB(1.58%)  tps: 9,000\x1b[39m\n`;

/** What Hugging Face's Trainer prints at a logging step. Version 5 quotes its values. */
export function dictionary(
  loss: number | string,
  { version = 4, rate = 2e-4, gradNorm = 0.5 as number | string, epoch = 0.1 } = {},
) {
  const entries = Object.entries({ loss, grad_norm: gradNorm, learning_rate: rate, epoch });
  const quote = version === 5 ? "'" : '';
  return `{${entries.map(([name, value]) => `'${name}': ${quote}${value}${quote}`).join(', ')}}\n`;
}

export const bar = (count: number, total = 1000) =>
  `\r${String(Math.round((100 * count) / total)).padStart(3)}%|█▎        | ${count}/${total} [00:10<16:30,  1.00it/s]`;

/** Text as tqdm prints it: after a bar that may be out of date, and before one that is not. */
export const throughBar = (step: number, text: string) =>
  `${bar(step - 1)}\r${' '.repeat(50)}\r${text}${bar(step)}\r`;

export const validationLine = (when: string, loss = '2.600000E+00', set = '') =>
  ` validation${set} loss at ${when} | lm loss value: ${loss} | lm loss PPL: 1.346374E+01 | \n`;

export const loadedLine = (step: number) =>
  `  successfully loaded checkpoint from /runs/source at iteration ${step}\n`;

export function steps(from: number, to: number, line: (step: number) => string, every = 1) {
  let text = '';
  for (let step = from; step <= to; step += every) text += line(step);
  return text;
}

/** Reads the pieces in turn, passing the state through JSON as the store does. */
export function read(
  pieces: string | (string | Uint8Array)[],
  context: Partial<ReadContext> = {},
  from: LogState = newLog(),
) {
  const list = typeof pieces === 'string' ? [pieces] : pieces;
  const points: MetricPoint[] = [];
  let state = from;
  for (const [index, piece] of list.entries()) {
    const last = context.last === true && index === list.length - 1;
    const result = readLog(state, Buffer.from(piece), {
      stage: stageOf(),
      fromStep: 0,
      now: 0,
      late: false,
      ...context,
      last,
    });
    for (const point of result.points) points.push(point);
    state = JSON.parse(JSON.stringify({ digest: result.digest, reader: result.reader }));
  }
  return { ...state, points };
}

/** Seeded uniform and normal numbers. */
export function random(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b9) >>> 0;
  const uniform = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (state + 0.5) / 2 ** 32;
  };
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  const between = (low: number, high: number) => low + (high - low) * uniform();
  return { uniform, normal, between };
}
