// Which samples a step trains on. As in the real trainers, that depends on the run's length.
import { ensure, Failure } from './failure.ts';
import { permuted } from './random.ts';
import type { Mix } from './text.ts';

export interface Pool {
  /**
   * `whole`: Megatron-DeepSpeed shuffles all that it takes of a corpus. `epochs`: Megatron-LM reads
   * a corpus in turn, and shuffles only several epochs together.
   */
  shuffles: 'whole' | 'epochs';
  /** The run's consumed samples at the pool's first and last. */
  from: number;
  to: number;
}

export interface Data {
  mix: Mix;
  pool: Pool;
  seed: number;
  corpusSamples: number;
}

/** Both trainers take this much more of each corpus than its share. */
const SPARE = 1.005;
/** A last epoch of which less is needed is kept apart from the others. */
const APART_BELOW = 0.8;

/** The corpus that has this place in the blend, its share, and the place within it. */
function blended(mix: Mix, place: number): [corpus: string, share: number, index: number] {
  const total = [...mix.values()].reduce((sum, weight) => sum + weight, 0);
  let [left, rest] = [total, place];
  for (const [number, [corpus, weight]] of [...mix].entries()) {
    const share = number === mix.size - 1 ? 1 : weight / left;
    const before = Math.round(rest * share);
    if (Math.round((rest + 1) * share) > before) return [corpus, weight / total, before];
    left -= weight;
    rest -= before;
  }
  throw new Failure('IndexError', 'the blend is empty');
}

/** The sample at an index of a corpus, when `wanted` samples are laid out in all. */
function throughEpochs(index: number, wanted: number, { corpusSamples, seed }: Data): number {
  if (wanted <= corpusSamples) return index;
  const epochs = Math.ceil(wanted / corpusSamples);
  const isApart = wanted / corpusSamples - (epochs - 1) < APART_BELOW;
  const mixed = (isApart ? epochs - 1 : epochs) * corpusSamples;
  if (index < mixed) return permuted(index, mixed, seed + epochs) % corpusSamples;
  return permuted((index - mixed) % corpusSamples, corpusSamples, seed - epochs);
}

/** Such as `crawl:1207`. `consumed` counts from the run's start. */
export function sampleAt(data: Data, consumed: number): string {
  const { shuffles, from, to } = data.pool;
  ensure(consumed < to, `no samples left to consume: ${consumed}, ${to}`);
  const [corpus, share, index] = blended(data.mix, consumed - from);
  const wanted = Math.ceil((to - from) * share * SPARE);
  const place = shuffles === 'whole' ? permuted(index % wanted, wanted, data.seed) : index;
  return `${corpus}:${throughEpochs(place, wanted, data)}`;
}
