import type { DataMix } from './stage.ts';

/** All that the written list depends on, without what the plan adds for show. */
export function mixOf(data: DataMix | null): [list: string, share: number][] | null {
  return data && data.parts.map(({ list, share }) => [list, share]);
}
