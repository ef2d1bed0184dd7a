// The line of stages that led to a checkpoint.
import { tokensAt } from '../model/batch.ts';
import type { Checkpoints, PlannedStage, Resources, Source, Training } from '../model/stage.ts';
import type { Layer } from './layers.ts';
import type { DataHistory } from './stages/data.ts';
import type { UnfinishedStage } from './unfinished.ts';

/** A stage that writes checkpoints, with what a branch inherits from it. */
export interface LineageStage {
  stage: PlannedStage & { checkpoints: Checkpoints; training: Training };
  suffix: string;
  layer: Layer;
  /** `lr.peak` as it came out, after scaling or a range test. */
  peak: number | null;
  /** Null for an external run that does not say. */
  resources: Resources | null;
  dataHistory: DataHistory;
  unfinished: UnfinishedStage;
  /** The writer of its source. A weights-only restart has none, since its steps count from 0. */
  parent: LineageStage | null;
  depth: number;
  /** A skew-binary jump pointer, which makes a search of a long lineage logarithmic. */
  jump: LineageStage | null;
}

/** What a child can name in `from`. */
export interface Member {
  /** The last is the member itself. A `switch` puts its first part before it. */
  stages: [...PlannedStage[], PlannedStage];
  name: string;
  /** What the sweep added to the group's name. Its children's names take it on. */
  suffix: string;
  /** The checkpoint that it ends with or, for a task, works on. */
  last: { savedBy: LineageStage; step: number | null } | null;
}

export function lastStage(member: Member): PlannedStage {
  return member.stages.at(-1) ?? member.stages[0];
}

export function linkTo(
  parent: LineageStage | null,
): Pick<LineageStage, 'parent' | 'depth' | 'jump'> {
  if (!parent) return { parent, depth: 0, jump: null };
  const { jump } = parent;
  const even = jump?.jump && parent.depth - jump.depth === jump.depth - jump.jump.depth;
  return { parent, depth: parent.depth + 1, jump: even ? jump.jump : parent };
}

/** The earliest of the unbroken run of writers, from `tip` back, for which `isLate` holds. */
export function earliestWhere(
  tip: LineageStage,
  isLate: (savedBy: LineageStage) => boolean,
): LineageStage | null {
  if (!isLate(tip)) return null;
  let savedBy = tip;
  for (;;) {
    if (savedBy.jump && isLate(savedBy.jump)) savedBy = savedBy.jump;
    else if (savedBy.parent && isLate(savedBy.parent)) savedBy = savedBy.parent;
    else return savedBy;
  }
}

/** The stage that takes the step numbered `step`, in the lineage of `tip`. */
export function stageThatSaves(tip: LineageStage, step: number): LineageStage {
  const next = earliestWhere(tip, ({ stage }) => stage.startStep >= step);
  return next?.parent ?? next ?? tip;
}

export function sourceAt({ stage }: LineageStage, step: number): Source {
  const { batch } = stage.training;
  const { dir, layout } = stage.checkpoints;
  const tokens = batch && tokensAt(batch, step);
  return { stage: stage.name, step, tokens, dir, layout, final: step === stage.endStep };
}
