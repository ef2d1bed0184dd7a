// Lays the run out as a tree. A branch can be a thousandth of the main run, so each is drawn at
// least long enough to see, and names give way when there is no room for them.
import { formatLoss } from '../lib/format.ts';
import { clamp, frameOf, isNarrow, pixelAt, type Frame } from './range.ts';
import type { StageTree, Segment } from './stage-tree.ts';

interface BarLabel {
  name: string;
  figure: string;
  x: number;
  y: number;
  anchor: 'start' | 'end';
}

export interface StageBar {
  segment: Segment;
  role: 'trunk' | 'branch' | 'task';
  y: number;
  /** The bar. For a task, the line that ties it to what it follows. */
  start: number;
  reached: number;
  end: number;
  /** The middle of the glyph that shows its state. */
  mark: number;
  /** Where it leaves its parent. */
  fork: { x: number; y: number } | null;
  label: BarLabel | null;
}

interface TreeDetail {
  named: boolean;
  lane: number;
  glyph: number;
  /** The radius of the bend out of the parent. */
  bend: number;
  leastBar: number;
}

interface TreeLayout {
  bars: StageBar[];
  detail: TreeDetail;
  height: number;
}

const ROOMY: TreeDetail = { named: true, lane: 26, glyph: 15, bend: 8, leastBar: 8 };
const NAMED: TreeDetail = { named: true, lane: 18, glyph: 13, bend: 7, leastBar: 7 };
const MARKED: TreeDetail = { named: false, lane: 16, glyph: 12, bend: 5, leastBar: 4 };
const SMALL: TreeDetail = { named: false, lane: 9, glyph: 7.5, bend: 2, leastBar: 1 };

export const TRUNK_GLYPH_SIZE = 17;
const ABOVE_TRUNK = 32;
const BELOW_TRUNK = 12;
const BELOW_BAND = 16;
const GAP = 4;
/** Of the labels' monospaced font. */
const CHARACTER = 6.6;
const LONGEST_LABEL = 40;
const SHORTEST_NAME = 12;

type Span = [left: number, right: number];

/** A trunk and the lanes under it. */
interface Band {
  frame: Frame;
  detail: TreeDetail;
  trunkY: number;
  lanes: Span[][];
  bars: StageBar[];
}

/** Keeps the end, where the members of a sweep differ. */
function shorten(name: string, most: number): string {
  return name.length <= most ? name : `…${name.slice(name.length - most + 1)}`;
}

function figureOf({ stage }: Segment): string {
  return typeof stage.loss === 'number' ? formatLoss(stage.loss) : '';
}

/** Deep in a zoom, a stage's end can be millions of pixels away. */
function pixelNear(frame: Frame, value: number): number {
  return clamp(pixelAt(frame, value), -100, frame.width + 100);
}

function reachedBetween({ from, to, reached }: Segment, start: number, end: number): number {
  return to > from ? start + ((reached - from) / (to - from)) * (end - start) : end;
}

/** A stage's glyph stands where it has got to, or at its goal until it has moved. */
function headOf({ from, reached }: Segment, reachedX: number, endX: number): number {
  return reached > from ? reachedX : endX;
}

function trunkOf(root: Segment): Segment[] {
  const next = root.children.find((child) => child.trunk);
  return next ? [root, ...trunkOf(next)] : [root];
}

function placeTrunk({ frame, trunkY: y, bars }: Band, trunk: Segment[]): void {
  for (const segment of trunk) {
    const start = pixelNear(frame, segment.from);
    const end = pixelNear(frame, segment.to);
    if (end < 0 || start > frame.width) continue;
    const reached = pixelNear(frame, segment.reached);
    const x = Math.max(start, frame.left) + (segment.parent ? GAP * 3 : 0);
    const room = Math.floor(((segment === trunk.at(-1) ? frame.width : end) - x) / CHARACTER);
    const name = shorten(segment.stage.name, room);
    const figure = name.length + figureOf(segment).length < room ? figureOf(segment) : '';
    const label: BarLabel | null =
      room < 4 ? null : { name, figure, x, y: y - 19, anchor: 'start' };
    const mark = headOf(segment, reached, end);
    bars.push({ segment, role: 'trunk', y, start, reached, end, mark, fork: null, label });
  }
}

/** The tasks on a branch's last checkpoint, and theirs. They stand in its lane, after it. */
function tasksAfter(segment: Segment): Segment[] {
  return segment.children
    .filter((child) => child.stage.kind === 'task' && child.from === segment.to)
    .flatMap((task) => [task, ...tasksAfter(task)]);
}

/** To the left where enough of it fits, since later branches come down on the right. */
function labelBeside(
  segment: Segment,
  [left, right]: Span,
  frame: Frame,
): [Omit<BarLabel, 'y'>, Span] {
  const [before, after] = [left, frame.width - right].map((room) =>
    Math.min(LONGEST_LABEL, Math.floor((room - GAP * 3) / CHARACTER)),
  ) as [number, number];
  const whole = segment.stage.name;
  const onLeft = before >= Math.min(whole.length, SHORTEST_NAME) || before > after;
  // A branch that fills the view has its name on its bar.
  const room = Math.max(onLeft ? before : after, SHORTEST_NAME);
  const name = shorten(whole, room);
  const hasRoom = !isNarrow(frame.width) && name.length + figureOf(segment).length < room;
  const figure = hasRoom ? figureOf(segment) : '';
  const length = (name.length + (figure ? figure.length + 1 : 0)) * CHARACTER + GAP * 2;
  if (onLeft) {
    const x = Math.max(left, length) - GAP * 1.5;
    return [{ name, figure, x, anchor: 'end' }, [left - length, right]];
  }
  const x = Math.min(right + GAP * 1.5, frame.width - length);
  return [{ name, figure, x, anchor: 'start' }, [left, right + length]];
}

/** A named branch goes below all that it overlaps, so that no line runs through its name. */
function takeLane({ lanes, detail }: Band, [left, right]: Span, first: number): number {
  const isTaken = (lane: Span[] = []): boolean =>
    lane.some((span) => span[0] < right + 1 && left < span[1] + 1);
  let index = detail.named ? Math.max(first, lanes.findLastIndex(isTaken) + 1) : first;
  while (isTaken(lanes[index])) index += 1;
  (lanes[index] ??= []).push([left, right]);
  return index;
}

function laneY({ trunkY, detail }: Band, lane: number): number {
  return lane < 0 ? trunkY : trunkY + BELOW_TRUNK + (lane + 0.5) * detail.lane;
}

/** Returns its lane, or its parent's if it is out of view. */
function placeBranch(band: Band, segment: Segment, tasks: Segment[], parentLane: number): number {
  const { frame, detail, bars } = band;
  const forkX = pixelNear(frame, segment.from);
  const trueEnd = pixelNear(frame, segment.to);
  if (trueEnd < frame.left - 1 || forkX > frame.right + 1) return parentLane;

  const start = forkX + detail.bend;
  const isTask = segment.stage.kind === 'task';
  const end = isTask ? start : Math.max(trueEnd, start + detail.leastBar);
  const stretched = end > trueEnd;
  const reached = stretched
    ? reachedBetween(segment, start, end)
    : pixelNear(frame, segment.reached);
  const mark = headOf(segment, reached, end) + detail.glyph / 2;
  const goal = end + detail.glyph / 2;
  const pitch = detail.glyph * 1.25;
  const own: Span = [forkX, goal + tasks.length * pitch + detail.glyph / 2];
  const [text, span] = detail.named ? labelBeside(segment, own, frame) : [null, own];

  const lane = takeLane(band, span, parentLane + 1);
  const y = laneY(band, lane);
  const fork = { x: forkX, y: laneY(band, parentLane) };
  const label = text && { ...text, y };
  bars.push({
    segment,
    role: isTask ? 'task' : 'branch',
    y,
    start,
    reached,
    end: isTask ? end : end + detail.glyph,
    mark,
    fork,
    label,
  });
  for (const [index, task] of tasks.entries()) {
    const start = goal + index * pitch + detail.glyph / 2;
    const at = goal + (index + 1) * pitch;
    const tie = { start, reached: start, end: at - detail.glyph * 0.4 };
    bars.push({ segment: task, role: 'task', y, ...tie, mark: at, fork: null, label: null });
  }
  return lane;
}

function placeChildren(band: Band, line: Segment[], lane: number): void {
  const children = line.flatMap((segment) => segment.children).filter((one) => !line.includes(one));
  for (const child of children.sort((a, b) => a.from - b.from)) {
    const tasks = tasksAfter(child);
    placeChildren(band, [child, ...tasks], placeBranch(band, child, tasks, lane));
  }
}

function layOut(tree: StageTree, frame: Frame, detail: TreeDetail): TreeLayout {
  const bars: StageBar[] = [];
  let height = 0;
  for (const root of tree.segments.values()) {
    if (root.parent) continue;
    const band: Band = { frame, detail, trunkY: height + ABOVE_TRUNK, lanes: [], bars };
    const trunk = trunkOf(root);
    placeTrunk(band, trunk);
    placeChildren(band, trunk, -1);
    height = laneY(band, band.lanes.length - 1) + BELOW_BAND;
  }
  return { bars, detail, height };
}

function richest(tree: StageTree, frame: Frame, fits: (layout: TreeLayout) => boolean): TreeLayout {
  for (const detail of [ROOMY, NAMED, MARKED]) {
    const layout = layOut(tree, frame, detail);
    if (fits(layout)) return layout;
  }
  return layOut(tree, frame, SMALL);
}

/** The most detail that fits the height. It can be taller, when even the least does not. */
export function treeLayout(tree: StageTree, frame: Frame, height: number): TreeLayout {
  return richest(tree, frame, (layout) => layout.height <= height);
}

const ROOMY_HEIGHT = 220;
const TALLEST = 400;

/** Chosen for the whole run and kept while zooming, so that the charts below stay still. */
export function treeHeight(tree: StageTree, width: number): number {
  const fits = ({ detail, height }: TreeLayout): boolean =>
    height <= (detail === ROOMY ? ROOMY_HEIGHT : TALLEST);
  const { detail, height } = richest(tree, frameOf(tree.whole, width), fits);
  // Leaves room for names to appear on the way in.
  return Math.min(detail.named ? height : Math.max(height, ROOMY_HEIGHT), TALLEST);
}

const REACH = 12;

/** What a pointer at this place means. */
export function barAt({ bars }: TreeLayout, x: number, y: number): StageBar | null {
  let nearest: StageBar | null = null;
  let least = REACH;
  for (const one of bars) {
    const left = one.role === 'task' ? one.mark : one.start;
    const distance = Math.hypot(x - clamp(x, left, Math.max(one.mark, one.end - REACH)), y - one.y);
    if (distance < least) [nearest, least] = [one, distance];
  }
  return nearest;
}
