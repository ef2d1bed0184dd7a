// A checkpoint's content, which is the same whichever trainer's names it is saved under.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Failure } from './failure.ts';
import { type Optimizer, PARAMETERS } from './model.ts';
import type { Progress, Schedule } from './rate.ts';
import type { Mix } from './text.ts';

export interface State {
  step: number;
  samples: number;
  tokens: number;
  weights: Float32Array;
  optimizer: Optimizer;
  optimizerName?: string;
  schedule: Schedule;
  /** It differs from `samples` when a checkpoint was loaded without its optimizer. */
  progress: Progress;
  mix: Mix;
  /** After a lasting spike the model learns no more, even when resumed. */
  diverged: boolean;
}

/** How one trainer names its checkpoints, and says which is the latest. */
export interface Layout {
  folder(step: number): string;
  /** Within a step folder. */
  weightsFile: string;
  optimizerFile: string;
  /** The step folder that a load from `dir` takes, or null if there is none. */
  latest(dir: string): string | null;
  /** Between the two files, as a rank that finishes early writes it. */
  markEarly?(dir: string, step: number): void;
  markComplete(dir: string, step: number): void;
}

type Header = Omit<State, 'weights' | 'optimizer' | 'mix'> & {
  updates: number;
  mix: [string, number][];
};

const TENSOR_BYTES = PARAMETERS * Float32Array.BYTES_PER_ELEMENT;

/** Writes over whatever is there, as torch.save does, so a hard link to the file changes too. */
export function writeInPlace(path: string, content: string | Uint8Array): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

/** A tracker's text, or null if there is no such file. */
export function readTracker(dir: string, file: string): string | null {
  const path = join(dir, file);
  return existsSync(path) ? readFileSync(path, 'utf8').trim() : null;
}

function pack(tensors: Float32Array[], trailer = ''): Buffer {
  const parts = tensors.map((tensor) => new Uint8Array(tensor.buffer));
  return Buffer.concat([...parts, Buffer.from(trailer)]);
}

export function writeWeights(folder: string, layout: Layout, state: State): void {
  const { weights, optimizer, mix, ...rest } = state;
  const header: Header = { ...rest, updates: optimizer.updates, mix: [...mix] };
  writeInPlace(join(folder, layout.weightsFile), pack([weights], JSON.stringify(header)));
}

export function writeOptimizer(folder: string, layout: Layout, { optimizer }: State): void {
  writeInPlace(join(folder, layout.optimizerFile), pack([optimizer.mean, optimizer.variance]));
}

export function readCheckpoint(folder: string, layout: Layout): State {
  const model = readFileSync(join(folder, layout.weightsFile));
  const moments = readFileSync(join(folder, layout.optimizerFile));
  if (model.at(-1) !== '}'.charCodeAt(0) || moments.length !== 2 * TENSOR_BYTES) {
    throw new Failure('RuntimeError', `PytorchStreamReader failed reading ${folder}: cut short`);
  }
  const tensor = (bytes: Buffer, index: number): Float32Array =>
    new Float32Array(
      Uint8Array.from(bytes.subarray(index * TENSOR_BYTES, (index + 1) * TENSOR_BYTES)).buffer,
    );
  const { updates, mix, ...rest } = JSON.parse(model.toString('utf8', TENSOR_BYTES)) as Header;
  const optimizer = { updates, mean: tensor(moments, 0), variance: tensor(moments, 1) };
  return { ...rest, weights: tensor(model, 0), optimizer, mix: new Map(mix) };
}

/** The steps that have a folder in `dir`, in order, whether or not they are complete. */
export function savedSteps(dir: string, layout: Pick<Layout, 'folder'>): number[] {
  if (!existsSync(dir)) return [];
  return readdirSync(dir)
    .flatMap((name) => {
      const step = Number(/\d+$/.exec(name)?.[0]);
      return layout.folder(step) === name ? [step] : [];
    })
    .sort((a, b) => a - b);
}

export function removeCheckpoint(dir: string, layout: Layout, step: number): void {
  rmSync(join(dir, layout.folder(step)), { recursive: true, force: true });
}
