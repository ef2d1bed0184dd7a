// The line of stages that led to a checkpoint.
import { tokensAt } from '../model/batch.ts';
import type { Resources } from '../schedulers/scheduler.ts';
import type { Checkpoints, PlannedStage, Source, Training } from '../model/stage.ts';
import type { Diet } from './stages/data.ts';
import type { TrainingDraft } from './unfinished.ts';
import type { Layer } from './layers.ts';

/** A stage that writes checkpoints, with what a branch inherits from it. */
export interface Writer {
  stage: PlannedStage & { checkpoints: Checkpoints; training: Training };
  suffix: string;
  layer: Layer;
  /** `lr.peak` as it came out, after scaling or a range test. */
  peak: number | null;
  /** Null for an external run that does not say. */
  resources: Resources | null;
  diet: Diet;
  draft: TrainingDraft;
  /** The writer of its source. A weights-only restart has none, since its steps count from 0. */
  parent: Writer | null;
  depth: number;
  /** A skew-binary jump pointer, which makes a search of a long lineage logarithmic. */
  jump: Writer | null;
}

/** What a child can name in `from`. */
export interface Member {
  /** The last is the member itself. A `switch` puts its first part before it. */
  stages: [...PlannedStage[], PlannedStage];
  name: string;
  /** What the sweep added to the group's name. Its children's names take it on. */
  suffix: string;
  /** The checkpoint that it ends with or, for a task, works on. */
  last: { writer: Writer; step: number | null } | null;
}

export function lastStage(member: Member): PlannedStage {
  return member.stages.at(-1) ?? member.stages[0];
}

export function linkTo(parent: Writer | null): Pick<Writer, 'parent' | 'depth' | 'jump'> {
  if (!parent) return { parent, depth: 0, jump: null };
  const { jump } = parent;
  const even = jump?.jump && parent.depth - jump.depth === jump.depth - jump.jump.depth;
  return { parent, depth: parent.depth + 1, jump: even ? jump.jump : parent };
}

/** The earliest of the unbroken run of writers, from `tip` back, for which `isLate` holds. */
export function earliestWhere(tip: Writer, isLate: (writer: Writer) => boolean): Writer | null {
  if (!isLate(tip)) return null;
  let writer = tip;
  for (;;) {
    if (writer.jump && isLate(writer.jump)) writer = writer.jump;
    else if (writer.parent && isLate(writer.parent)) writer = writer.parent;
    else return writer;
  }
}

/** The stage that takes the step numbered `step`, in the lineage of `tip`. */
export function writerOf(tip: Writer, step: number): Writer {
  const next = earliestWhere(tip, ({ stage }) => stage.startStep >= step);
  return next?.parent ?? next ?? tip;
}

export function sourceAt({ stage }: Writer, step: number): Source {
  const { batch } = stage.training;
  const { dir, layout } = stage.checkpoints;
  const tokens = batch && tokensAt(batch, step);
  return { stage: stage.name, step, tokens, dir, layout, final: step === stage.endStep };
}
