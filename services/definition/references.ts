// The names that stages use for each other and for datasets. This reads loosely, so that it can
// also speak about a definition that has failed its schema.
import { didYouMean, formatPath, type Path, quoted } from '../model/mistakes.ts';
import type { Mistake } from '../model/stage.ts';
import { isMapping } from './document/values.ts';
import { MAX_STAGES } from './fields.ts';

/** The data keys that name neither a dataset nor a stage. */
const DATA_WORDS = ['previous', 'buffer'];
/** A hint looks at every name, so only so many are given. */
const MAX_HINTS = 50;
const NAMES_IN_CYCLE = 8;
/** Every stage waits for each stage that `defaults` names, so their number multiplies the work. */
const MAX_NAMED_IN_DEFAULTS = 32;

interface Reference {
  name: string;
  path: Path;
  to: 'parent' | 'data' | 'test';
}

function fieldsOf(value: unknown): Record<string, unknown> {
  return isMapping(value) ? value : {};
}

function itemsOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

function* inMix(mix: unknown, path: Path): Generator<Reference> {
  if (typeof mix === 'string') yield { name: mix, path, to: 'data' };
  for (const name of Object.keys(fieldsOf(mix))) yield { name, path: [...path, name], to: 'data' };
}

function* inFields(value: unknown, path: Path): Generator<Reference> {
  const fields = fieldsOf(value);
  const { from } = fields;
  const { best } = fieldsOf(from);
  const test = fieldsOf(fieldsOf(fields.lr).peak).from;
  if (typeof from === 'string') yield { name: from, path: [...path, 'from'], to: 'parent' };
  if (typeof best === 'string') yield { name: best, path: [...path, 'from', 'best'], to: 'parent' };
  if (typeof test === 'string') {
    yield { name: test, path: [...path, 'lr', 'peak', 'from'], to: 'test' };
  }
  if (fields.data) yield* inMix(fields.data, [...path, 'data']);
  if (fields.switch) yield* inMix(fieldsOf(fields.switch).data, [...path, 'switch', 'data']);
  for (const [name, variant] of Object.entries(fieldsOf(fields.variants))) {
    yield* inFields(variant, [...path, 'variants', name]);
  }
  for (const [index, fallback] of itemsOf(fields.fallbacks).entries()) {
    yield* inFields(fallback, [...path, 'fallbacks', index]);
  }
}

/** The written stage that a name belongs to: itself, or the sweep that it is a member of. */
export function groupNamed<T>(groups: ReadonlyMap<string, T>, name: string): T | undefined {
  for (let end = name.length; end > 0; end = name.lastIndexOf('-', end - 1)) {
    const group = groups.get(name.slice(0, end));
    if (group !== undefined) return group;
  }
  return undefined;
}

/** Whether a stage takes `from` from `defaults`. The stage that it names cannot. */
export function takesDefaultParent(stage: Record<string, unknown>, from: unknown): boolean {
  const parent = fieldsOf(from).best ?? from;
  return stage.from === undefined && stage.kind !== 'external' && stage.name !== parent;
}

interface Need {
  index: number;
  path: Path;
}

/** Depth first, with a stack of its own, since a chain may be 10,000 stages deep. */
function orderOf(needs: Need[][], onCycle: (cycle: number[], path: Path) => void): number[] {
  const order: number[] = [];
  const depthOf = new Map<number, number | 'done'>();
  for (const root of needs.keys()) {
    if (depthOf.has(root)) continue;
    const trail = [{ index: root, next: 0 }];
    depthOf.set(root, 0);
    for (let top = trail.at(-1); top; top = trail.at(-1)) {
      const need = needs[top.index]?.[top.next++];
      if (!need) {
        depthOf.set(top.index, 'done');
        order.push(top.index);
        trail.pop();
        continue;
      }
      const depth = depthOf.get(need.index);
      if (depth === undefined) {
        depthOf.set(need.index, trail.push({ index: need.index, next: 0 }) - 1);
      } else if (depth !== 'done') {
        const cycle = trail.slice(depth, depth + NAMES_IN_CYCLE + 1).map(({ index }) => index);
        onCycle(cycle, need.path);
      }
    }
  }
  return order;
}

export interface Graph {
  /** Indexes into `stages`, each after those that it needs. */
  order: number[];
  needs: number[][];
  mistakes: Mistake[];
}

export function readGraph(definition: unknown): Graph {
  const root = fieldsOf(definition);
  const stages = itemsOf(root.stages).slice(0, MAX_STAGES).map(fieldsOf);
  const defaults = fieldsOf(root.defaults);
  const datasets = new Set([...Object.keys(fieldsOf(root.datasets)), ...DATA_WORDS]);
  const mistakes: Mistake[] = [];
  const note = (path: Path, message: string): void => {
    mistakes.push({ path: formatPath(path), message });
  };

  const indexes = new Map<string, number>();
  for (const [index, { name }] of stages.entries()) {
    if (typeof name !== 'string') continue;
    const first = indexes.get(name);
    if (first === undefined) indexes.set(name, index);
    else note(['stages', index, 'name'], `stages[${first}] is already named ${quoted(name)}.`);
  }

  function resolve(fields: unknown, at: Path): (Need & Reference)[] {
    return [...inFields(fields, at)].flatMap((reference) => {
      const { name, path, to } = reference;
      if (to === 'data' && datasets.has(name)) return [];
      const index = groupNamed(indexes, name.slice(0, 200));
      if (index !== undefined) return [{ ...reference, index }];
      const hint = (names: Iterable<string>): string =>
        mistakes.length < MAX_HINTS ? didYouMean(name, names) : '';
      const [what, known] = to === 'data' ? ['dataset', datasets] : ['stage', indexes.keys()];
      note(path, `There is no ${what} named ${quoted(name)}.${hint(known)}`);
      return [];
    });
  }

  const inDefaults = new Map(resolve(defaults, ['defaults']).map((each) => [each.index, each]));
  if (inDefaults.size > MAX_NAMED_IN_DEFAULTS) {
    note(['defaults'], `\`defaults\` can name at most ${MAX_NAMED_IN_DEFAULTS} stages.`);
  }
  const shared = [...inDefaults.values()].slice(0, MAX_NAMED_IN_DEFAULTS);
  const needs = stages.map((stage, index) => {
    const inherited = shared
      .filter((need) => need.index !== index)
      .filter((need) => need.to !== 'parent' || takesDefaultParent(stage, defaults.from))
      .filter((need) => need.to !== 'test' || (stage.kind !== 'task' && stage.rangeTest !== true));
    return [...resolve(stage, ['stages', index]), ...inherited];
  });

  const order = orderOf(needs, (cycle, path) => {
    const names = cycle.map((index) => String(stages[index]?.name));
    const end = names.length > NAMES_IN_CYCLE ? ['...', names[0]] : [names[0]];
    note(path, `These stages wait for each other in a cycle: ${[...names, ...end].join(' -> ')}.`);
  });
  return { order, needs: needs.map((list) => list.map((need) => need.index)), mistakes };
}

export function checkReferences(definition: unknown): Mistake[] {
  return readGraph(definition).mistakes;
}
