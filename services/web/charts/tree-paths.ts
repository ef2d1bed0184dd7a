// All stages in one state share their paths, so 500 stages are a few dozen elements.
import type { TreeStage } from './stage-tree.ts';
import type { StageBar } from './tree-layout.ts';

interface BarPaths {
  forks: string;
  planned: string;
  done: string;
  /** Only points: a marker draws the glyph at each. */
  marks: string;
}

interface PathGroup extends BarPaths {
  state: TreeStage['state'];
  role: StageBar['role'];
}

const short = (value: number): string => value.toFixed(1);

export function pathsOf({ y, start, reached, end, mark, fork }: StageBar): BarPaths {
  const line = (to: number): string =>
    to > start ? `M${short(start)} ${short(y)}H${short(to)}` : '';
  const bend = fork ? start - fork.x : 0;
  return {
    forks: fork
      ? `M${short(fork.x)} ${short(fork.y)}V${short(y - bend)}q0 ${short(bend)} ${short(bend)} ${short(bend)}`
      : '',
    planned: line(end),
    done: line(reached),
    marks: `M${short(mark)} ${short(y)}`,
  };
}

const NO_PATHS: BarPaths = { forks: '', planned: '', done: '', marks: '' };

export function groupPaths(bars: StageBar[]): PathGroup[] {
  const groups = new Map<string, PathGroup>();
  for (const one of bars) {
    const { state } = one.segment.stage;
    const key = `${one.role} ${state}`;
    const paths = pathsOf(one);
    const group = groups.get(key) ?? { state, role: one.role, ...NO_PATHS };
    groups.set(key, group);
    group.forks += paths.forks;
    group.planned += paths.planned;
    group.done += paths.done;
    group.marks += paths.marks;
  }
  return [...groups.values()];
}

const TICK_GAP = 4;

/** Ticks above a bar, at pixels in rising order. Those too close to tell apart are left out. */
export function tickPath({ y, role }: StageBar, pixels: number[]): string {
  const [rise, length] = role === 'trunk' ? [4, 5] : [2.5, 3];
  let path = '';
  let last = -Infinity;
  for (const x of pixels) {
    if (x - last < TICK_GAP) continue;
    path += `M${short(x)} ${short(y - rise)}v${-length}`;
    last = x;
  }
  return path;
}
