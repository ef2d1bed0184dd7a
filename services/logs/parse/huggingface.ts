// The lines of Hugging Face's Trainer. It prints its figures as a dictionary with no step in it:
// `{'loss': 2.3, 'grad_norm': 1.2, ...}` in transformers 4, and with quoted values in 5. The step
// is on the progress bar, if there is one.
import { isStep, progressAt, readFigure, type Progress, type Reading } from './reading.ts';
import { evidence } from './text.ts';

/** Every line that `readHuggingFace` knows holds one of these. */
export const HUGGINGFACE_CUE = /loss|%\||^ +$|global step|batch size|checkpoint|Running Eval/;

const BAR = /\d%\|[^|]*\| *(\d+)\/\d+ \[[^\]]*(?:it\/s|s\/it)/;
/** Such as `Writing model shards:` or `Map:`. A rank's or a host's prefix has a digit or a bracket. */
const OTHER_BAR = /(?:^|[:\]] *)(?!train|epoch)[a-z][^\d:\]]*(?:\([^)]*\))?: +\d+%\|/i;
const DICTIONARY = /\{['"].*\}/;
const ENTRY = /['"]([\w/.-]+)['"]: ['"]?(?:tensor\()?([\w.+-]+)/g;
const RESUMED = /Continuing training from global step (\d+)/;
const BATCH = /Total train batch size \(.{0,60}\) = ([\d,]+)/;
const SAVING = /Saving model checkpoint to /;
/** More dictionaries than Python's output buffer holds. */
const MAX_BUFFERED = 128;

export interface HuggingFaceMemory {
  /** The step of the latest dictionary or load, and that dictionary. */
  step: number | null;
  dictionary: string;
  /** The count on the latest progress bar, and whether the bar has been wiped since. */
  bar: number | null;
  wiped: boolean;
  /** Dictionaries that wait for the bar to be drawn again. */
  held: string[];
  /** What Anneal's own Python has printed so far. */
  anneal: 'nothing' | 'something' | 'progress';
}

export function newHuggingFaceMemory(): HuggingFaceMemory {
  return { step: null, dictionary: '', bar: null, wiped: false, held: [], anneal: 'nothing' };
}

/** `fromStep` is where steps are counted from, in a log that shows none. */
export function readHuggingFace(
  memory: HuggingFaceMemory,
  line: string,
  fromStep: number | null,
): Reading[] {
  memory.step ??= fromStep ?? 0;
  if (line.trim() === '') {
    memory.wiped = memory.bar !== null;
    return [];
  }
  const bar = OTHER_BAR.test(line) ? NaN : Number(BAR.exec(line)?.[1]);
  const readings = isStep(bar) ? readBar(memory, bar) : [];
  const dictionary = DICTIONARY.exec(line)?.[0];
  return [
    ...readings,
    ...(dictionary ? readDictionary(memory, dictionary) : readInfo(memory, line)),
  ];
}

/** tqdm wipes its bar to print, then draws it again with the true count. The bar before may be old. */
function readBar(memory: HuggingFaceMemory, count: number): Reading[] {
  const moved = count !== memory.bar && count > 0;
  if (memory.wiped) memory.bar = count;
  const released = flushBuffered(memory);
  memory.bar = count;
  memory.wiped = false;
  return [...released, ...(moved ? [{ kind: 'busy' } as const] : [])];
}

/** Gives their steps to the dictionaries that wait, from the bar as it now stands. */
export function flushBuffered(memory: HuggingFaceMemory): Reading[] {
  const held = memory.held.splice(0);
  const [from, bar] = [memory.step ?? 0, memory.bar ?? 0];
  // One that comes with no wipe was not printed just now: Python's buffer has been flushed.
  if (held.length === 1 && bar !== from && bar > 0)
    return held.map((one) => progress(memory, one, bar, memory.wiped));
  // That brings many at once, whose steps lie somewhere up to the bar's.
  const stride = Math.max(1, Math.floor((bar - from) / held.length));
  return held.map((one, index) => progress(memory, one, from + stride * (index + 1), false));
}

function readDictionary(memory: HuggingFaceMemory, dictionary: string): Reading[] {
  const entries = entriesOf(dictionary);
  const named = readFigure(entries.get('step') ?? entries.get('global_step')).value;
  const step = isStep(named) ? named : null;
  const evaluated = [...entries.keys()].find((name) => /^eval_(?:.+_)?loss$/.test(name));
  // Anneal's lines say the same, with a step that is sure.
  if (memory.anneal === 'progress') return evaluated ? [{ kind: 'tested' }] : [];
  if (evaluated) {
    const loss = readFigure(entries.get(evaluated)).value;
    if (loss === null) return [];
    const set = evaluated.slice('eval_'.length, -'_loss'.length);
    return [...flushBuffered(memory), { kind: 'validation', step, loss, set }];
  }
  if (readFigure(entries.get('loss')).value === null) return [];
  if (step !== null) return [progress(memory, dictionary, step, true)];
  if (memory.anneal === 'something') return [];

  // The first rank of each node prints the same dictionary.
  const before = memory.step ?? 0;
  const isCopy = evidence(dictionary) === memory.dictionary;
  if (memory.bar === null) return [progress(memory, dictionary, before + Number(!isCopy), false)];
  if (dictionary === memory.held.at(-1) || (isCopy && !memory.wiped && memory.bar === before))
    return [];
  memory.held.push(dictionary);
  return memory.held.length < MAX_BUFFERED ? [] : flushBuffered(memory);
}

function entriesOf(dictionary: string): Map<string, string> {
  return new Map([...dictionary.matchAll(ENTRY)].map(([, name = '', text = '']) => [name, text]));
}

function progress(
  memory: HuggingFaceMemory,
  dictionary: string,
  step: number,
  sure: boolean,
): Progress {
  memory.step = step;
  memory.dictionary = evidence(dictionary);
  const entries = entriesOf(dictionary);
  return {
    ...progressAt(step),
    line: dictionary,
    stepGuessed: !sure,
    loss: readFigure(entries.get('loss')).value,
    // It has four digits or more, which is finer than the plan is checked to.
    rate: readFigure(entries.get('learning_rate')).value,
    gradNorm: readFigure(entries.get('grad_norm')).value,
    tokens: readFigure(entries.get('num_input_tokens_seen')).value,
    tokensPerSecond: readFigure(entries.get('train_tokens_per_second')).value,
  };
}

/** The lines that appear with `log_level="info"`. */
function readInfo(memory: HuggingFaceMemory, line: string): Reading[] {
  const resumed = Number(RESUMED.exec(line)?.[1]);
  if (isStep(resumed)) {
    memory.step = resumed;
    return memory.anneal === 'nothing' ? [{ kind: 'loaded', step: resumed }] : [];
  }
  const batch = readFigure(BATCH.exec(line)?.[1]).value;
  if (batch) return [{ kind: 'sizes', batch, seqLength: null }];
  return SAVING.test(line) || line.includes('Running Evaluation') ? [{ kind: 'busy' }] : [];
}
