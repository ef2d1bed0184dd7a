// Real loss curves, replayed as logs. Their labels are model-labelled.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { replayLog } from '../../services/logs/replay.ts';
import { nvidiaLine, patternStage, stageOf } from '../logs/support.ts';

const rowsOf = (file: string) =>
  readFileSync(new URL(`../../../shared/public/curves/${file}`, import.meta.url), 'utf8')
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((line) => line.split('\t'));

const curves = rowsOf('INDEX.tsv').map(([name, label, firstBad]) => ({
  name,
  label,
  firstBad: Number(firstBad),
  points: rowsOf(`${name}.tsv`),
}));
const labelled = (...labels: string[]) => curves.filter(({ label }) => labels.includes(label));

test('the set is the one that docs/logs.md gives figures for', () => {
  const labels = ['healthy', 'recovered', 'diverged', 'unclear'];
  expect(labels.map((label) => labelled(label).length)).toEqual([266, 14, 2, 5]);
});

describe.each([
  {
    how: "Megatron's lines, with no end planned",
    line: ([step, loss]: string[]) => nvidiaLine(Number(step), { loss }),
    stageFor: () => stageOf({}, { endStep: null }),
  },
  {
    // A short stage is judged sooner, and its last step decides what is still open.
    how: "a script's lines, in a stage that ends with the curve",
    line: ([step, loss]: string[]) => `step ${step} loss ${loss}\n`,
    stageFor: (endStep: number) => ({
      ...patternStage(String.raw`step (?<step>\d+) loss (?<loss>\S+)`),
      endStep,
    }),
  },
])('as $how', ({ line, stageFor }) => {
  async function tripsOf({ points }: (typeof curves)[number]) {
    const log = Buffer.from(points.map(line).join(''));
    const { steps, trips } = await replayLog([log], stageFor(Number(points.at(-1)[0])));
    expect(steps).toBe(new Set(points.map(([step]) => step)).size);
    return trips;
  }

  test.each(labelled('healthy', 'recovered', 'unclear'))(
    '$name, $label, trips nothing',
    async (curve) => {
      expect(await tripsOf(curve)).toEqual([]);
    },
  );

  test.each(labelled('diverged'))(
    '$name trips, from its first bad step or before',
    async (curve) => {
      const trips = await tripsOf(curve);
      expect(trips).toMatchObject([{ guard: 'divergence' }]);
      expect(trips[0].since).toBeLessThanOrEqual(curve.firstBad);
    },
  );
});
