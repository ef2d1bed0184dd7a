import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { extentOf, linesOf, pointsIn, withDetail } from '../../services/web/charts/lines.ts';
import {
  confine,
  frameOf,
  rangeText,
  readRange,
  ticksOf,
  zoomed,
} from '../../services/web/charts/range.ts';
import { stageTreeOf } from '../../services/web/charts/stage-tree.ts';
import { smooth } from '../../services/web/charts/smooth.ts';
import { barAt, treeHeight, treeLayout } from '../../services/web/charts/tree-layout.ts';

/** A stage at 10 tokens a step. */
function stage(name, kind, parent, startStep, endStep, more = {}) {
  const sourceStep = parent && startStep;
  const tokens = {
    sourceTokens: sourceStep && sourceStep * 10,
    startTokens: startStep * 10,
    endTokens: endStep && endStep * 10,
  };
  return {
    name,
    kind,
    parent,
    sourceStep,
    startStep,
    endStep,
    ...tokens,
    state: 'waiting',
    ...more,
  };
}

const main = (endStep) => stage('main', 'train', null, 0, endStep);
const cool = (at, length) => stage(`cool-s${at}-r${length}`, 'cooldown', 'main', at, at + length);
const task = (parent) =>
  stage(`eval-${parent.name}`, 'task', parent.name, parent.endStep, parent.endStep);

function layoutOf(stages, width = 1300, range?) {
  const tree = stageTreeOf(stages);
  return treeLayout(tree, frameOf(range ?? tree.whole, width), treeHeight(tree, width));
}

const points = (values: number[]) => values.map((y, step) => ({ x: step, y, step }));

describe('the shared axis', () => {
  test('only the first stage that goes on from the end continues the main run', () => {
    const { segments } = stageTreeOf([
      main(100),
      stage('early', 'train', 'main', 50, 80),
      stage('next', 'train', 'main', 100, 200),
      stage('other', 'train', 'main', 100, 200),
    ]);
    const trunk = [...segments.values()].filter((segment) => segment.trunk);
    expect(trunk.map((segment) => segment.stage.name)).toEqual(['main', 'next']);
  });

  test('a weights-only restart, its branches and its points are drawn from its source', () => {
    const tree = stageTreeOf([
      main(100),
      stage('again', 'train', 'main', 0, 50, { sourceStep: 100, sourceTokens: 1000 }),
      stage('cool', 'cooldown', 'again', 20, 30),
    ]);
    expect(tree.segments.get('again')).toMatchObject({ from: 1000, to: 1500 });
    expect(tree.segments.get('cool')).toMatchObject({ from: 1200, to: 1300 });
    const series = [{ stage: 'again', step: [1, 2], tokens: [10, 20], loss: [3, null] }];
    expect(linesOf(tree, series, ({ loss }) => loss).get('again')).toEqual([
      { x: 1010, y: 3, step: 1 },
    ]);
  });

  test('it counts steps when a stage has no batch', () => {
    const tree = stageTreeOf([{ ...main(100), startTokens: null, endTokens: null }, cool(100, 20)]);
    expect(tree).toMatchObject({ unit: 'steps', whole: { from: 0, to: 120 } });
  });

  test('an external run with no end reaches as far as its branches', () => {
    const external = stage('main', 'external', null, 0, null, { step: 30, tokens: 300 });
    expect(stageTreeOf([external, cool(80, 10)]).segments.get('main')).toMatchObject({
      reached: 300,
      to: 800,
    });
  });

  test('a zoom keeps its anchor, and stays inside the run', () => {
    const whole = { from: 0, to: 1000 };
    expect(zoomed(whole, 4, 0.2)).toEqual({ from: 150, to: 400 });
    expect(confine({ from: 900, to: 1100 }, whole, 10)).toEqual({ from: 800, to: 1000 });
    expect(confine({ from: 500, to: 500 }, whole, 10)).toEqual({ from: 495, to: 505 });
    expect(confine({ from: -5, to: 2000 }, whole, 10)).toBeNull();
  });

  test('ticks are round, and never finer than one step', () => {
    expect(ticksOf({ from: 0.3e12, to: 8.27e12 }, 4)).toEqual([2e12, 4e12, 6e12, 8e12]);
    expect(ticksOf({ from: 0, to: 2 }, 12)).toEqual([0, 1, 2]);
  });

  test('a range survives a link, and a damaged link shows the whole run', () => {
    expect(readRange(rangeText({ from: 1e12, to: 7.064e12 }))).toEqual({
      from: 1e12,
      to: 7.064e12,
    });
    for (const text of [null, '', '5', '9-3', '4-4', 'a-b', '-1-5', '1-1e999'])
      expect(readRange(text)).toBeNull();
  });
});

describe('the tree', () => {
  test('a cooldown of a ten-thousandth of the run can be seen and pointed at', () => {
    const layout = layoutOf([main(1_000_000), cool(500_000, 100)]);
    const branch = layout.bars[1];
    expect(branch.end - branch.start).toBeGreaterThan(10);
    expect(branch.label.name).toBe('cool-s500000-r100');
    expect(barAt(layout, branch.mark, branch.y)).toBe(branch);
    expect(barAt(layout, branch.mark + 200, branch.y + 5)).toBeNull();
  });

  test('500 stages fit without names, which come back in a zoom', () => {
    const stages = [
      main(500_000),
      ...Array.from({ length: 499 }, (_, index) => cool(index * 1000 + 1000, 500)),
    ];
    for (const width of [366, 1300]) {
      const { bars, detail, height } = layoutOf(stages, width);
      expect([bars.length, detail.named]).toEqual([500, false]);
      expect(height).toBeLessThanOrEqual(400);
    }
    const { bars } = layoutOf(stages, 1300, { from: 1_006_000, to: 1_036_000 });
    expect(bars.map(({ label }) => label.name)).toEqual([
      'main',
      'cool-s101000-r500',
      'cool-s102000-r500',
      'cool-s103000-r500',
    ]);
  });

  test('every stage is drawn once, in view and clear of all others', () => {
    const branch = fc.record({
      parent: fc.nat(),
      share: fc.constantFrom(0.1, 0.11, 0.5, 1),
      length: fc.integer({ min: 1, max: 3000 }),
      evaluated: fc.boolean(),
    });
    const check = (branches, width) => {
      const trained = [main(10_000)];
      const stages = [...trained];
      for (const [index, { parent, share, length, evaluated }] of branches.entries()) {
        const { name, startStep, endStep } = trained[parent % trained.length];
        const at = Math.ceil(startStep + (endStep - startStep) * share);
        const made = stage(`branch-${index}`, 'cooldown', name, at, at + length);
        trained.push(made);
        stages.push(made, ...(evaluated ? [task(made)] : []));
      }
      const { bars, detail } = layoutOf(stages, width);
      expect(bars.map(({ segment }) => segment.stage.name).sort()).toEqual(
        stages.map(({ name }) => name).sort(),
      );
      expect(bars.filter(({ mark }) => !(mark > 0 && mark < width))).toEqual([]);
      const touch = (a, b) => a !== b && a.y === b.y && Math.abs(a.mark - b.mark) < detail.glyph;
      expect(bars.filter((a) => bars.some((b) => touch(a, b)))).toEqual([]);
    };
    const property = fc.property(
      fc.array(branch, { maxLength: 40, size: 'max' }),
      fc.constantFrom(366, 1300),
      check,
    );
    fc.assert(property, { seed: 6, numRuns: 60 });
  });
});

describe('the charts', () => {
  test('detail replaces only the part that it covers', () => {
    const fine = [1.5, 2.5].map((x) => ({ x, y: 9, step: x }));
    const lines = withDetail(new Map([['a', points([1, 1, 1, 1])]]), new Map([['a', fine]]));
    expect(lines.get('a').map(({ x }) => x)).toEqual([0, 1, 1.5, 2.5, 3]);
  });

  test('a line runs to the edges, even through a range with no point', () => {
    expect(pointsIn(points([5, 6, 7, 8]), { from: 1.2, to: 1.8 }).map(({ y }) => y)).toEqual([
      6, 7,
    ]);
    expect(pointsIn(points([5, 6]), { from: 3, to: 4 })).toEqual([]);
  });

  test('the first steps do not flatten the loss, unless outliers are asked for', () => {
    const lines = [
      new Map([['a', points([12, 7, ...Array.from({ length: 98 }, (_, step) => 3 - step / 100)])]]),
    ];
    const range = { from: 0, to: 99 };
    expect(extentOf(lines, range, 'typical').to).toBeLessThan(4);
    expect(extentOf(lines, range, 'all').to).toBeGreaterThan(12);
    const flat = extentOf([new Map([['a', points([2, 2])]])], range, 'typical');
    expect(flat.to).toBeGreaterThan(flat.from);
  });

  test('smoothing removes noise and a spike, and does not lag at the end', () => {
    const trend = (step: number) => 3 - step / 200;
    const noisy = Array.from({ length: 200 }, (_, step) => trend(step) + (step % 2 ? 0.05 : -0.05));
    noisy[100] += 5;
    const errors = smooth(points(noisy)).map(({ step, y }) => Math.abs(y - trend(step)));
    expect(Math.max(...errors)).toBeLessThan(0.025);
  });
});
