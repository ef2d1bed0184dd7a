// A group is one stage as written, with what it takes from `defaults`. It expands into members.
import { MAX_STAGES } from '../definition/fields.ts';
import { takesDefaultParent } from '../definition/references.ts';
import { SETTING_FIELDS, STRUCTURE_FIELDS } from '../definition/schema.ts';
import type { Definition, StageDefinition } from '../definition/schema.ts';
import type { Settings } from '../definition/settings.ts';
import type { StageKind } from '../model/states.ts';
import { addMistake, type MistakeSet } from './report.ts';

type Structure = Pick<StageDefinition, (typeof STRUCTURE_FIELDS)[number]>;
type Field = keyof StageDefinition;

export interface Group extends Structure {
  name: string;
  kind: StageKind;
  path: string;
  written: StageDefinition;
}

const BRANCHING: Field[] = ['from', 'at', 'rollback', 'variants'];
const TRAINING: Field[] = ['length', 'pairs', 'switch', 'recover', 'fallbacks'];
const TRAINING_SETTINGS: Field[] = [
  'batch',
  'parallel',
  'lr',
  'saveEvery',
  'script',
  'trainer',
  'horizon',
];
const WATCHING: Field[] = ['checkpointDir', 'log', 'settle'];
const ONLY_TRAIN: Field[] = ['weightsOnly', 'rangeTest'];

/** An external run may have any setting, since its branches inherit them. */
const UNUSABLE: Record<StageKind, Field[]> = {
  train: WATCHING,
  cooldown: [...WATCHING, ...ONLY_TRAIN],
  task: [
    ...[...WATCHING, ...ONLY_TRAIN, ...TRAINING, ...TRAINING_SETTINGS],
    ...(['until', 'exitMargin', 'guards', 'queueAhead'] as const),
  ],
  external: [...BRANCHING, ...TRAINING, ...ONLY_TRAIN],
};
const UNUSABLE_IN_RANGE_TEST: Field[] = [
  'until',
  'switch',
  'recover',
  'fallbacks',
  'lr',
  'horizon',
];

function unusableIn(kind: StageKind, rangeTest: boolean | undefined): Field[] {
  return kind === 'train' && rangeTest ? [...WATCHING, ...UNUSABLE_IN_RANGE_TEST] : UNUSABLE[kind];
}

export function settingsIn(fields: Settings): Settings {
  const settings: Record<string, unknown> = {};
  for (const field of SETTING_FIELDS)
    if (fields[field] !== undefined) settings[field] = fields[field];
  return settings;
}

/** The path of a structural field: the stage's own, or the default that it took. */
export function structurePath(group: Group, field: string): string {
  const top = /^\w+/.exec(field)?.[0] as keyof Structure;
  const isDefault = group.written[top] === undefined && group[top] !== undefined;
  return `${isDefault ? 'defaults' : group.path}.${field}`;
}

function withDefaults(written: StageDefinition, kind: StageKind, defaults: Structure): Structure {
  const left = new Set(unusableIn(kind, written.rangeTest));
  const leave = (fields: Field[]): void => fields.forEach((field) => left.add(field));
  const takesParent = takesDefaultParent({ ...written, kind }, defaults.from);
  if (written.from === undefined && !(takesParent && defaults.from)) {
    leave(['from', 'at', 'rollback', 'pairs', 'weightsOnly']);
  }
  if (written.until ?? written.length ?? written.pairs) leave(['until', 'length', 'pairs']);
  if (written.pairs) leave(['at', 'rollback']);
  if (kind === 'cooldown') leave(['until']);

  const structure: Record<string, unknown> = {};
  for (const field of STRUCTURE_FIELDS) {
    const value = written[field] ?? (left.has(field) ? undefined : defaults[field]);
    if (value !== undefined) structure[field] = value;
  }
  return structure;
}

function* slipsIn(group: Group): Generator<[field: string, message: string]> {
  const { kind, written, from, until, length, pairs } = group;
  const what = group.rangeTest ? 'A range test' : `A stage of kind ${kind}`;
  const unusable = unusableIn(kind, group.rangeTest);
  const holders: [string, object][] = Object.entries(group.variants ?? {});
  for (const [name, fields] of [['', written] as const, ...holders]) {
    for (const field of unusable.filter((each) => Object.hasOwn(fields, each))) {
      yield [name ? `variants.${name}.${field}` : field, `${what} cannot have \`${field}\`.`];
    }
  }

  if (kind === 'external' && group.checkpointDir === undefined) {
    yield ['checkpointDir', 'An external stage needs the folder that its run saves in.'];
  }
  if (kind === 'cooldown' && from === undefined) {
    yield ['from', 'A cooldown needs `from`, the stage whose checkpoint it starts at.'];
  } else if (from === undefined && kind !== 'external') {
    for (const field of ['at', 'pairs', 'weightsOnly'] as const) {
      if (group[field]) yield [field, `\`${field}\` needs \`from\`.`];
    }
  }
  if (kind === 'train' || kind === 'cooldown') {
    const given = [until, length, pairs].filter((field) => field !== undefined).length;
    const choice = kind === 'train' && !group.rangeTest ? '`until` or `length`' : '`length`';
    if (given === 0) yield ['length', `${what} needs ${choice}.`];
    if (given > 1) yield ['length', 'Give only one of `until`, `length` and `pairs`.'];
  }
  if (pairs && group.at !== undefined) yield ['at', 'Give `at` or `pairs`, not both.'];
  if (pairs && group.rollback !== undefined) yield ['rollback', '`pairs` can have no twins.'];
  if (group.fallbacks && !group.recover) {
    yield ['fallbacks', 'Fallbacks are tried only when `recover` is not met, so give `recover`.'];
  }
  const switches = group.switch ?? holders.find(([, fields]) => Object.hasOwn(fields, 'switch'));
  if (group.recover && switches) {
    yield ['recover', 'A stage cannot have both `recover` and `switch`. Use two stages.'];
  }
}

/** Null for a stage that is too wrong to plan. */
export function readGroups(definition: Definition, errors: MistakeSet): (Group | null)[] {
  const defaults = definition.defaults ?? {};
  return definition.stages.map((written, index) => {
    const path = `stages[${index}]`;
    const kind = written.kind ?? defaults.kind;
    if (kind === undefined) {
      const message = 'This is required. Expected one of train, cooldown, task, external.';
      addMistake(errors, { path: `${path}.kind`, message });
      return null;
    }
    const structure = withDefaults(written, kind, defaults);
    const group: Group = { ...structure, name: written.name, kind, path, written };
    const slips = [...slipsIn(group)];
    for (const [field, message] of slips) {
      addMistake(errors, { path: structurePath(group, field), message });
    }
    return slips.length > 0 ? null : group;
  });
}

/** Whether it is written as a sweep, even one with a single member. */
export function hasLists({ at, length, pairs, rollback, variants }: Group): boolean {
  return (
    typeof at === 'object' || Array.isArray(length) || (pairs ?? rollback ?? variants) !== undefined
  );
}

/** How many members each source checkpoint gives. */
export function membersPerSource(group: Group): number {
  const lengths = Array.isArray(group.length) ? group.length.length : 1;
  return lengths * (group.variants ? Object.keys(group.variants).length : 1);
}

export const TOO_MANY_STAGES = `The campaign expands to more than ${MAX_STAGES} stages, the limit.`;

/** The first group that takes the count past the limit, without expanding any. `every` counts as 1. */
export function firstTooMany(groups: Group[]): Group | undefined {
  const sizes = new Map<string, number>();
  let total = 0;
  return groups.find((group) => {
    const parents = (typeof group.from === 'string' && sizes.get(group.from)) || 1;
    const sources = group.pairs?.length ?? (Array.isArray(group.at) ? group.at.length : 1);
    const size = parents * sources * membersPerSource(group);
    sizes.set(group.name, size);
    total += size * (group.switch ? 2 : 1);
    return total > MAX_STAGES;
  });
}
