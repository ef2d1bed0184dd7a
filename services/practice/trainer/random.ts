import { createHash } from 'node:crypto';

/** Uniform in [0, 1). */
export type Random = () => number;

/** A xorshift generator. The same key always gives the same numbers. */
export function seeded(key: string): Random {
  let state = createHash('sha256').update(key).digest().readInt32LE(0) || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

export function normal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

function scrambled(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x45d9f3b);
  const twice = Math.imul(once ^ (once >>> 16), 0x45d9f3b);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/**
 * Where a shuffle of `size` things puts one of them. Another size or seed is another shuffle. It is
 * a Feistel network, since a pool may hold a billion samples.
 */
export function permuted(index: number, size: number, seed: number): number {
  const side = Math.ceil(Math.sqrt(size));
  const key = scrambled(scrambled(seed) + size);
  let place = index;
  do {
    let [row, column] = [Math.floor(place / side), place % side];
    for (let round = 0; round < 6; round += 1)
      [row, column] = [column, (row + scrambled(scrambled(key + round) + column)) % side];
    place = row * side + column;
  } while (place >= size);
  return place;
}
