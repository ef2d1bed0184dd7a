// One pass over the groups, with one answer to each question that only running can settle.
import { MAX_STAGES } from '../definition/fields.ts';
import { groupNamed } from '../definition/references.ts';
import { didYouMean, quoted } from '../model/mistakes.ts';
import { expand } from './expand.ts';
import { type Group, hasLists, structurePath, TOO_MANY_STAGES } from './groups.ts';
import { lastStage, type Member } from './lineage.ts';
import { addMistake, unlessUnplannable, refusePlan } from './report.ts';
import type { Planning } from './scope.ts';
import { planExternal } from './stages/external.ts';
import { planTask } from './stages/task.ts';
import { planTraining } from './stages/training.ts';

/** A group's members, by name. A group of which none could be planned is absent. */
export type PlannedGroups = Map<string, Map<string, Member>>;

export interface PassEntry {
  group: Group;
  /** The names of the groups that it refers to. */
  needs: string[];
}

const PLANNERS = {
  train: planTraining,
  cooldown: planTraining,
  task: planTask,
  external: planExternal,
};
const MAX_CANDIDATES = 64;
const MAX_NAME_LENGTH = 200;

function membersNamed(planned: PlannedGroups, name: string): Member[] | undefined {
  const whole = planned.get(name);
  if (whole) return [...whole.values()];
  const member = groupNamed(planned, name)?.get(name);
  return member && [member];
}

interface Pass {
  planning: Planning;
  planned: PlannedGroups;
}

function planMembers(
  pass: Pass,
  group: Group,
  parents: Parameters<typeof expand>[1],
): (Member | null)[] {
  const { planning } = pass;
  return expand(group, parents, planning.errors).map((outline) =>
    unlessUnplannable(planning.errors, () => PLANNERS[group.kind](planning, group, outline)),
  );
}

/** Each member starts from its winner, or else, for now, from the first candidate. */
function planFromBest(pass: Pass, group: Group, candidates: Member[]): (Member | null)[] {
  const { errors, choices } = pass.planning;
  const path = structurePath(group, 'from.best');
  if (candidates.length > MAX_CANDIDATES) {
    addMistake(errors, {
      path,
      message: `\`best\` chooses among at most ${MAX_CANDIDATES} stages.`,
    });
    return [];
  }
  if (candidates.some((candidate) => lastStage(candidate).checkpoints === null)) {
    addMistake(errors, {
      path,
      message: '`best` compares validation losses, so it needs training stages.',
    });
    return [];
  }
  const names = candidates.map((candidate) => candidate.name);
  const plans = new Map<string | undefined, (Member | null)[]>();
  function from(name: string | undefined): (Member | null)[] {
    const members = candidates.filter((candidate) => candidate.name === name);
    if (!plans.has(name)) plans.set(name, planMembers(pass, group, { members, isSweep: false }));
    return plans.get(name) ?? [];
  }
  return from(names[0]).map((member, index) => {
    if (!member) return null;
    const [first] = member.stages;
    const winner = choices.best(first.name, names);
    if (winner !== undefined && names.includes(winner)) return from(winner)[index] ?? null;
    first.bestOf = names;
    return member;
  });
}

function planGroup(pass: Pass, group: Group): (Member | null)[] {
  const { from } = group;
  if (from === undefined) return planMembers(pass, group, null);
  const name = typeof from === 'string' ? from : from.best;
  const members = membersNamed(pass.planned, name);
  if (!members) {
    const sweep = groupNamed(pass.planned, name);
    const message = `There is no stage named ${quoted(name)}.${didYouMean(name, sweep?.keys() ?? [])}`;
    addMistake(pass.planning.errors, { path: structurePath(group, 'from'), message });
    return [];
  }
  if (typeof from !== 'string') return planFromBest(pass, group, members);
  const parent = pass.planning.groups.get(name);
  // A run that goes on from one cooldown keeps its own name. Other children always take their
  // parent's suffix, so that adding a milestone later renames nothing.
  const isSweep =
    parent !== undefined && (group.kind !== 'train' || members.length > 1 || hasLists(parent));
  return planMembers(pass, group, { members, isSweep });
}

/** Plans the groups, in order, into `planned`. One that needs a group that failed is left out. */
export function runPass(
  entries: PassEntry[],
  shared: Omit<Planning, 'membersNamed'>,
  planned: PlannedGroups,
): void {
  const planning = { ...shared, membersNamed: (name: string) => membersNamed(planned, name) };
  const pass = { planning, planned };
  const owners = new Map<string, Group>();
  for (const { group, needs } of entries) {
    planned.delete(group.name);
    if (!needs.every((need) => planned.has(need))) continue;
    const members = planGroup(pass, group).filter((member) => member !== null);
    for (const { name } of members.flatMap((member) => member.stages)) {
      const owner = owners.get(name);
      const other = owner === group ? 'Two members of this sweep' : `This stage and ${owner?.path}`;
      const note = (message: string): void =>
        addMistake(shared.errors, { path: group.path, message });
      if (owner) note(`${other} are both named ${quoted(name)}.`);
      if (name.length > MAX_NAME_LENGTH)
        note(`${quoted(name)} is over ${MAX_NAME_LENGTH} characters.`);
      owners.set(name, group);
    }
    if (owners.size > MAX_STAGES) refusePlan(shared.errors, group.path, TOO_MANY_STAGES);
    if (members.length > 0) {
      planned.set(group.name, new Map(members.map((member) => [member.name, member])));
    }
  }
}
