// Data lists: one shard a line, as `weight path corpus`.
import { quoted } from '../model/mistakes.ts';
import { decodeText, NotText } from '../model/text.ts';

export const MAX_LIST_BYTES = 64 * 1024 * 1024;
/** Enough for thirds typed as .333333, and too little to hide a slip. */
export const SHARE_TOLERANCE = 2e-6;

/** `weight path corpus` for Megatron-DeepSpeed, or `weight path` for Megatron-LM and Bridge. */
export type ListColumns = 2 | 3;

export interface ListPart {
  /** Names the list in errors, and is the corpus of its two-column lines. */
  name: string;
  share: number;
  bytes: Uint8Array;
}

interface Shard {
  weight: number;
  path: string;
  corpus: string;
}

const WEIGHT = /^\+?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Such as `wiki` for `/lists/wiki.txt`. */
function corpusOf(name: string): string {
  const stem = name.slice(name.lastIndexOf('/') + 1).replace(/\.txt$/, '');
  return stem.replace(/[^\w.-]+/g, '_') || 'data';
}

function readShard(line: string, defaultCorpus: string): Shard | null {
  const columns = line.trim().split(/\s+/, 5);
  const comment = columns.findIndex((column) => column.startsWith('#'));
  if (comment !== -1) columns.length = comment;
  const [written = '', path, corpus = defaultCorpus] = columns;
  if (written === '') return null;
  if (path === undefined || columns.length > 3) {
    throw new Error('expected "weight path" or "weight path corpus". A path cannot hold a space.');
  }
  const weight = WEIGHT.test(written) ? Number(written) : NaN;
  if (!Number.isFinite(weight)) {
    throw new Error(`the weight ${quoted(written)} is not a number of 0 or more.`);
  }
  if (weight === 0 && /^[^e]*[1-9]/i.test(written)) {
    throw new Error(`the weight ${quoted(written)} is too small to hold.`);
  }
  return { weight, path, corpus };
}

function readList({ name, bytes }: ListPart): Shard[] {
  const corpus = corpusOf(name);
  const shards: Shard[] = [];
  let line = 0;
  try {
    const text = decodeText(bytes);
    for (let start = 0; start < text.length;) {
      const found = text.indexOf('\n', start);
      const end = found === -1 ? text.length : found;
      line += 1;
      const shard = end > start ? readShard(text.slice(start, end), corpus) : null;
      // The trainers reject a weight of 0, and it would never be sampled.
      if (shard && shard.weight > 0) shards.push(shard);
      start = end + 1;
    }
  } catch (error) {
    const where = error instanceof NotText ? error.line : line;
    throw new Error(`Data list ${name}, line ${where}: ${(error as Error).message}`, {
      cause: error,
    });
  }
  if (shards.length === 0) throw new Error(`Data list ${name} has no shard with a weight above 0.`);
  return shards;
}

/** Scales each list's weights to sum to its share. Weights are written in full, never rounded. */
export function mixLists(parts: ListPart[], columns: ListColumns = 3): string {
  const sum = parts.reduce((total, part) => total + part.share, 0);
  if (parts.some((part) => part.share < 0)) throw new Error('A share cannot be below 0.');
  if (!(Math.abs(sum - 1) <= SHARE_TOLERANCE)) {
    throw new Error(`The shares sum to ${Number(sum.toPrecision(9))}, not 1.`);
  }
  const used = parts.filter((part) => part.share > 0);
  const large = used.find((part) => part.bytes.length > MAX_LIST_BYTES);
  if (large) throw new Error(`Data list ${large.name} is larger than 64 MiB, the limit.`);

  const lines: string[] = [];
  for (const part of used) {
    const shards = readList(part);
    const total = shards.reduce((weights, shard) => weights + shard.weight, 0);
    for (const { weight, path, corpus } of shards) {
      const mixed = (weight / total) * (part.share / sum);
      if (!(mixed > 0)) {
        throw new Error(`Data list ${part.name}: the weight of ${quoted(path)} would round to 0.`);
      }
      lines.push(columns === 3 ? `${mixed} ${path} ${corpus}\n` : `${mixed} ${path}\n`);
    }
  }
  return lines.join('');
}
