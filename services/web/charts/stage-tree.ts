// Where each stage lies on the axis that the tree and the charts share.
import type { Stage } from '../../contract/index.ts';
import type { StageState } from '../../model/states.ts';
import { lengthOf, type Range } from './range.ts';

/** What a live stage and a planned one have in common. */
export interface TreeStage extends Pick<
  Stage,
  | 'name'
  | 'kind'
  | 'parent'
  | 'sourceStep'
  | 'sourceTokens'
  | 'startStep'
  | 'startTokens'
  | 'endStep'
  | 'endTokens'
> {
  state: StageState | 'planned';
  reason?: string;
  step?: number | null;
  tokens?: number | null;
  loss?: number | null;
}

export interface Segment extends Range {
  stage: TreeStage;
  parent: Segment | null;
  children: Segment[];
  /** How far it has come. */
  reached: number;
  /** What to add to the stage's own count: a weights-only restart counts from 0 again. */
  offset: number;
  /** A stage with no parent, or the one that goes on from the end of such a line. */
  trunk: boolean;
}

export interface StageTree {
  /** Steps, when some training stage has no batch to count tokens by. */
  unit: 'tokens' | 'steps';
  segments: Map<string, Segment>;
  whole: Range;
  /** The shortest range worth zooming to. */
  least: number;
}

const LEAST_STEPS = 10;

function continuesTrunk(stage: TreeStage, parent: Segment): boolean {
  return (
    parent.trunk &&
    stage.kind === 'train' &&
    stage.sourceStep === parent.stage.endStep &&
    !parent.children.some((child) => child.trunk)
  );
}

function segmentOf(stage: TreeStage, parent: Segment | null, unit: StageTree['unit']): Segment {
  const [source, start, end, at] =
    unit === 'tokens'
      ? [stage.sourceTokens, stage.startTokens, stage.endTokens, stage.tokens]
      : [stage.sourceStep, stage.startStep, stage.endStep, stage.step];
  const from = parent ? (source === null ? parent.to : parent.offset + source) : (start ?? 0);
  const trunk = !parent || continuesTrunk(stage, parent);
  const placed = { stage, parent, children: [], from, trunk };
  if (stage.kind === 'task') {
    return { ...placed, to: from, reached: from, offset: parent?.offset ?? 0 };
  }
  const offset = from - (start ?? 0);
  const reached = Math.max(from, offset + (at ?? 0));
  const to = Math.max(reached, offset + (end ?? 0));
  return { ...placed, to, reached: stage.state === 'succeeded' ? to : reached, offset };
}

function stepLength({ stage, from, to }: Segment): number {
  const steps = (stage.endStep ?? stage.step ?? 0) - stage.startStep;
  return steps > 0 ? (to - from) / steps : 0;
}

/** Takes stages with parents first, as the API lists them. */
export function stageTreeOf(stages: TreeStage[]): StageTree {
  const countsTokens = stages.every((stage) => stage.kind === 'task' || stage.startTokens !== null);
  const unit = countsTokens ? 'tokens' : 'steps';
  const segments = new Map<string, Segment>();
  for (const stage of stages) {
    const parent = (stage.parent !== null && segments.get(stage.parent)) || null;
    const segment = segmentOf(stage, parent, unit);
    segments.set(stage.name, segment);
    if (!parent) continue;
    parent.children.push(segment);
    // An external run with no end is expected to get at least as far as its branches.
    parent.to = Math.max(parent.to, segment.from);
  }

  const all = [...segments.values()];
  const from = all.length > 0 ? Math.min(...all.map((segment) => segment.from)) : 0;
  const to = Math.max(from + 1, ...all.map((segment) => segment.to));
  const least = LEAST_STEPS * Math.max(1, ...all.map(stepLength));
  return { unit, segments, whole: { from, to }, least };
}

/** Null for a stage that the run does not have, or a point with no count of tokens. */
export function positionOf(
  tree: StageTree,
  stage: string,
  step: number,
  tokens: number | null | undefined,
): number | null {
  const own = tree.unit === 'tokens' ? tokens : step;
  const segment = tree.segments.get(stage);
  return segment && typeof own === 'number' ? segment.offset + own : null;
}

/** The training stages off the main line, from left to right. */
export function branchesOf(tree: StageTree): Segment[] {
  return [...tree.segments.values()]
    .filter((segment) => !segment.trunk && segment.stage.kind !== 'task')
    .sort((a, b) => a.from - b.from);
}

/** Shows a branch with some of its parent before it, to compare with. */
export function rangeAround(segment: Segment): Range {
  return {
    from: segment.from - lengthOf(segment) * 0.75,
    to: segment.to + lengthOf(segment) * 0.5,
  };
}
