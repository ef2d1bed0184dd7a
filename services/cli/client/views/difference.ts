import type { Campaign, Difference, Plan, PlanStage } from '../../../contract/index.ts';
import { counted, span } from '../../terminal/figures.ts';
import { hanging, toned, type Line } from '../../terminal/text.ts';

function describe(stage: PlanStage): string {
  const { kind, parent, sourceStep, startStep, endStep, nodes, walltimeSeconds } = stage;
  const parts: string[] = [kind];
  if (parent !== null) parts[0] += ` from ${parent}`;
  if (sourceStep !== null && (kind === 'task' || sourceStep !== startStep)) {
    parts[0] += ` at ${sourceStep}`;
  }
  if (kind !== 'task' && endStep !== null) parts.push(`steps ${startStep} to ${endStep}`);
  if (nodes !== null) parts.push(`${counted(nodes, 'node')} for ${span(walltimeSeconds ?? 0)}`);
  return parts.join(', ');
}

/** Of two long lists such as `args`, only the part that differs. */
function contrast(from: unknown, to: unknown): [string, string] {
  const write = (value: unknown): string => (value === null ? 'none' : JSON.stringify(value));
  if (!Array.isArray(from) || !Array.isArray(to)) return [write(from), write(to)];
  const [was, is] = [from.map(write), to.map(write)];
  const shortest = Math.min(was.length, is.length);
  let [start, end] = [0, 0];
  while (start < shortest && was[start] === is[start]) start += 1;
  while (start + end < shortest && was.at(-1 - end) === is.at(-1 - end)) end += 1;
  const gap = (length: number): string[] => (length > 0 ? ['...'] : []);
  const middle = (items: string[]): string =>
    `[${[...gap(start), ...items.slice(start, items.length - end), ...gap(end)].join(', ')}]`;
  return [middle(was), middle(is)];
}

function changeLines(lead: Line, field: string, values: [unknown, unknown], width: number): Line[] {
  const [from, to] = contrast(...values);
  return hanging(lead, [`${field}: `, toned('red', from), ' -> ', toned('green', to)], width);
}

/** `before` is the campaign as it stands, or null if it is new. */
export function differenceView(
  before: Campaign | null,
  { plan, difference }: { plan: Plan; difference: Difference },
  width: number,
): Line[] {
  const { added, removed, changed } = difference;
  const isNew = new Set(added);
  const [was, is] = [before ?? plan, plan].map(({ budget }) => budget?.nodeHours ?? null);
  return [
    ...plan.stages
      .filter(({ name }) => isNew.has(name))
      .flatMap((stage) => {
        const words = [toned('bold', stage.name), `: ${describe(stage)}`];
        return hanging(toned('green', '+ '), words, width);
      }),
    ...removed.map((name) => [toned('red', '- '), toned('bold', name)]),
    ...changed.flatMap(({ stage, changes }) => [
      [toned('yellow', '~ '), toned('bold', stage)],
      ...changes.flatMap(({ field, from, to }) => changeLines('    ', field, [from, to], width)),
    ]),
    ...(was === is ? [] : changeLines(toned('yellow', '~ '), 'budget.nodeHours', [was, is], width)),
    `${counted(added.length, 'stage')} to add, ${changed.length} to change, ${removed.length} to remove.`,
  ];
}
