import type { Definition } from '../definition/schema.ts';
import type { Settings } from '../definition/settings.ts';
import type { Target } from '../schedulers/cluster.ts';
import { type Group, structurePath } from './groups.ts';
import { type Layer, whereWritten } from './layers.ts';
import type { Member } from './lineage.ts';
import { addMistake, addMistakeOnce, type MistakeSet, Unplannable } from './report.ts';
import type { UnfinishedStage } from './unfinished.ts';

/** Answers the questions that only running can: from real outcomes, or to try an alternative. */
export interface Choices {
  fallback(stage: string): number;
  best(stage: string, candidates: string[]): string | undefined;
  suggestedRate(test: string): number | undefined;
  recorded(run: string): Record<string, string> | undefined;
}

/** What is the same for every stage of one pass over a definition. */
export interface Planning {
  definition: Definition;
  target: Target;
  outputDir: string;
  defaults: Layer;
  groups: ReadonlyMap<string, Group>;
  choices: Choices;
  errors: MistakeSet;
  warnings: MistakeSet;
  /** Those of every pass so far, each after its parent's. */
  unfinishedStages: UnfinishedStage[];
  /** The characters in the launches so far. */
  text: { size: number };
  /** The members of a group, or one member, by its name. Undefined if that could not be planned. */
  membersNamed(name: string): Member[] | undefined;
}

/** One stage that is being planned. */
export interface Scope {
  planning: Planning;
  group: Group;
  name: string;
  layer: Layer;
  /** What the stage, its variant and its fallback say, without defaults or inheritance. */
  own: Settings;
}

function pathOf({ group, layer }: Scope, field: string): string {
  if (field === '') return group.path;
  return whereWritten(layer, field) ?? structurePath(group, field);
}

/** A mistake after which this stage can still be planned. */
export function noteMistake(scope: Scope, field: string, message: string): void {
  addMistake(scope.planning.errors, { path: pathOf(scope, field), message, stage: scope.name });
}

export function fail(scope: Scope, field: string, message: string): never {
  throw new Unplannable({ path: pathOf(scope, field), message, stage: scope.name });
}

export function warn(scope: Scope, code: string, field: string, message: string): void {
  // A variable or an argument is mended where it was written, and the rest at the stage.
  const own = field === '' ? scope.group.path : `${scope.group.path}.${field}`;
  const path = /^(env|args|command)/.test(field) ? pathOf(scope, field) : own;
  addMistakeOnce(scope.planning.warnings, `${code} ${path}`, {
    path,
    message,
    code,
    stage: scope.name,
  });
}
