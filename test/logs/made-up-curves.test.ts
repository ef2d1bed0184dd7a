import { describe, expect, test } from 'vitest';
import { watchLoss } from '../../services/logs/divergence/index.ts';
import { newLossWatch, suspectSince } from '../../services/logs/divergence/loss-watch.ts';
import { progressAt } from '../../services/logs/parse/reading.ts';
import { AT, DIVERGING, HEALTHY, logged } from './curves.ts';
import { stageOf } from './support.ts';

const SEEDS = Number(process.env.LOG_SEEDS ?? 60);

function judge(curve, seed: number) {
  const watch = newLossWatch();
  const run = { stage: stageOf(), fromStep: 0 };
  let suspectFor = 0;
  let longestSuspect = 0;
  const every = [1, 1, 10][seed % 3];
  for (const { step, loss } of logged(curve, seed, every)) {
    const divergence = watchLoss(watch, { ...progressAt(step), loss }, '', run);
    if (divergence) return { divergence, longestSuspect };
    suspectFor = suspectSince(watch) === null ? 0 : suspectFor + every;
    longestSuspect = Math.max(longestSuspect, suspectFor);
  }
  return { divergence: null, longestSuspect };
}

const seedsWhere = (wrong: (seed: number) => boolean) =>
  Array.from({ length: SEEDS }, (_, seed) => seed).filter(wrong);

describe('over many seeds', () => {
  test.each(Object.entries(HEALTHY))('%s trips nothing', (_, curve) => {
    expect(seedsWhere((seed) => judge(curve, seed).divergence !== null)).toEqual([]);
  });

  test('a lasting change of data does not stay suspect', () => {
    const curve = HEALTHY['a change to harder data'];
    expect(seedsWhere((seed) => judge(curve, seed).longestSuspect > 650)).toEqual([]);
  });

  test.each(Object.entries(DIVERGING))('%s is caught, from near its start', (name, curve) => {
    const latest = name.includes('jump') || name === 'wild swings' ? AT - 1 : AT + 100;
    const missed = seedsWhere((seed) => {
      const { divergence } = judge(curve, seed);
      return (
        divergence?.kind !== 'spike' || divergence.since > latest || divergence.since < AT - 100
      );
    });
    expect(missed).toEqual([]);
  });
});
