// From a group and its parents to one outline for each member.
import { MAX_STAGES } from '../definition/fields.ts';
import type { Variant } from '../definition/schema.ts';
import { formatPath } from '../model/mistakes.ts';
import type { Source } from '../model/stage.ts';
import { type Group, membersPerSource, structurePath, TOO_MANY_STAGES } from './groups.ts';
import { lastStage, type LineageStage, type Member, sourceAt, stageThatSaves } from './lineage.ts';
import { addMistake, type MistakeSet, refusePlan } from './report.ts';
import { sourceSteps } from './sources.ts';

export interface SourceInLineage {
  source: Source;
  savedBy: LineageStage;
}

export interface MemberOutline {
  /** The name, all but the `-r<R>` that is added once the length in steps is known. */
  stem: string;
  namesLength: boolean;
  id: string | null;
  parent: Member | null;
  origin: SourceInLineage | null;
  length: { written: string | number; field: string } | null;
  variant: { fields: Variant; path: string } | null;
}

interface Start extends Pick<MemberOutline, 'parent' | 'origin'> {
  suffix: string;
  pair?: number;
}

function choosesSteps({ at, pairs, rollback }: Group): boolean {
  return (at ?? pairs ?? rollback) !== undefined;
}

function startsFrom(group: Group, parent: Member, suffix: string, errors: MistakeSet): Start[] {
  const stage = lastStage(parent);
  if (!parent.last) {
    const isTest = stage.kind === 'train';
    if (!choosesSteps(group) && (group.kind === 'task' || (group.kind === 'train' && !isTest))) {
      return [{ parent, origin: null, suffix }];
    }
    const advice = isTest
      ? ` To use its rate, write \`lr: { peak: { from: ${stage.name} } }\`.`
      : '';
    const message = `${stage.name} has no checkpoint to start from.${advice}`;
    addMistake(errors, { path: structurePath(group, 'from'), message });
    return [];
  }
  if (stage.kind === 'task' && stage.source && !choosesSteps(group)) {
    const source = { ...stage.source, stage: stage.name, dir: `${stage.dir}/source`, final: true };
    return [{ parent, origin: { source, savedBy: parent.last.savedBy }, suffix }];
  }
  const tip = parent.last.savedBy;
  return sourceSteps(group, parent.last, errors).map(({ step, pair }) => {
    const savedBy = stageThatSaves(tip, step);
    // A checkpoint from before the sweep began belongs to no one member of it.
    const shared = savedBy !== tip && suffix.startsWith(savedBy.suffix);
    const origin = { source: sourceAt(savedBy, step), savedBy };
    return { parent, origin, pair, suffix: shared ? savedBy.suffix : suffix };
  });
}

function startsOf(group: Group, parents: Member[], isSweep: boolean, errors: MistakeSet): Start[] {
  const starts: Start[] = [];
  const taken = new Set<string>();
  const keyOf = ({ origin, suffix }: Start): string => `${suffix} ${origin?.source.step}`;
  for (const parent of parents) {
    const own = startsFrom(group, parent, isSweep ? parent.suffix : '', errors);
    const fresh = own.filter((start) => !taken.has(keyOf(start)));
    for (const start of fresh) taken.add(keyOf(start));
    starts.push(...fresh);
    if (starts.length * membersPerSource(group) > MAX_STAGES) {
      refusePlan(errors, group.path, TOO_MANY_STAGES);
    }
  }
  return starts;
}

function lengthsOf(group: Group, pair: number | undefined): MemberOutline['length'][] {
  const paired = pair === undefined ? undefined : group.pairs?.[pair];
  if (paired) return [{ written: paired.length, field: `pairs[${pair}].length` }];
  if (Array.isArray(group.length)) {
    return group.length.map((written, index) => ({ written, field: `length[${index}]` }));
  }
  return [group.length === undefined ? null : { written: group.length, field: 'length' }];
}

function variantsOf(group: Group): [suffix: string, MemberOutline['variant']][] {
  if (!group.variants) return [['', null]];
  return Object.entries(group.variants)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, fields]) => {
      const path = structurePath(group, formatPath(['variants', name]));
      return [`-${name}`, { fields, path }];
    });
}

/** `parents` is null without `from`. Children of a whole sweep take on its members' suffixes. */
export function expand(
  group: Group,
  parents: { members: Member[]; isSweep: boolean } | null,
  errors: MistakeSet,
): MemberOutline[] {
  const starts: Start[] = parents
    ? startsOf(group, parents.members, parents.isSweep, errors)
    : [{ parent: null, origin: null, suffix: '' }];
  const inFull = group.kind === 'cooldown' || group.pairs !== undefined;
  const namesStep = inFull || typeof group.at === 'object' || group.rollback !== undefined;
  const namesLength = inFull || Array.isArray(group.length);
  const variants = variantsOf(group);

  return starts.flatMap(({ parent, origin, suffix, pair }) => {
    const step = namesStep && origin ? `-s${origin.source.step}` : '';
    const id = group.pairs?.[pair ?? -1]?.id ?? null;
    return lengthsOf(group, pair).flatMap((length) =>
      variants.map(([label, variant]) => {
        const stem = `${group.name}${suffix}${label}${step}`;
        return { stem, namesLength, id, parent, origin, length, variant };
      }),
    );
  });
}
