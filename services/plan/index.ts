import { readGraph } from '../definition/references.ts';
import type { Definition } from '../definition/schema.ts';
import { InvalidInput } from '../model/mistakes.ts';
import type { BegunStages, Outcome, Outcomes, Plan } from '../model/stage.ts';
import type { Target } from '../schedulers/cluster.ts';
import { checkAlternatives } from './alternatives.ts';
import { finishStages } from './finish.ts';
import { firstTooMany, readGroups, settingsIn, TOO_MANY_STAGES } from './groups.ts';
import { addLayer } from './layers.ts';
import { type PassEntry, type PlannedGroups, runPass } from './pass.ts';
import { overlaps, withoutEndSlash } from './paths.ts';
import { addMistake, listMistakes, type MistakeSet, refusePlan } from './report.ts';
import type { Choices } from './scope.ts';

function choicesIn(outcomes: Outcomes): Choices {
  const of = (stage: string): Outcome | undefined =>
    Object.hasOwn(outcomes, stage) ? outcomes[stage] : undefined;
  return {
    fallback: (stage) => of(stage)?.fallback ?? 0,
    best: (stage) => of(stage)?.best,
    suggestedRate: (test) => of(test)?.suggestedRate,
    recorded: (run) => of(run)?.recorded,
  };
}

/** The groups that can be planned, each after those that it needs. */
function entriesOf(definition: Definition, errors: MistakeSet): PassEntry[] {
  const { order, needs, mistakes } = readGraph(definition);
  for (const mistake of mistakes) addMistake(errors, mistake);
  const broken = new Set(mistakes.map(({ path }) => path.split('.', 1)[0]));
  const groups = readGroups(definition, errors);
  const nameOf = (index: number): string => definition.stages[index]?.name ?? '';
  return order.flatMap((index) => {
    const group = groups[index];
    if (!group || broken.has(group.path) || broken.has('defaults')) return [];
    return [{ group, needs: needs[index]?.map(nameOf) ?? [] }];
  });
}

/** Expands a definition into concrete stages. Throws InvalidInput with every mistake it finds. */
export function plan(
  definition: Definition,
  target: Target,
  outcomes: Outcomes = {},
  begun: BegunStages = new Map(),
): Plan {
  const errors: MistakeSet = new Map();
  const entries = entriesOf(definition, errors);
  const tooMany = firstTooMany(entries.map(({ group }) => group));
  if (tooMany) refusePlan(errors, tooMany.path, TOO_MANY_STAGES);

  const outputDir = withoutEndSlash(
    definition.outputDir ?? `${withoutEndSlash(target.root)}/${definition.name}`,
  );
  if (outputDir === '') refusePlan(errors, 'outputDir', 'This must be a folder below "/".');
  const planning = {
    definition,
    target,
    outputDir,
    defaults: addLayer(null, settingsIn(definition.defaults ?? {}), 'defaults'),
    groups: new Map(entries.map(({ group }) => [group.name, group])),
    choices: choicesIn(outcomes),
    errors,
    warnings: new Map() as MistakeSet,
    unfinishedStages: [],
    text: { size: 0 },
  };
  const planned: PlannedGroups = new Map();
  runPass(entries, planning, planned);
  checkAlternatives(entries, planning, planned);

  const stages = [...planned.values()].flatMap((members) =>
    [...members.values()].flatMap((member) => member.stages),
  );
  finishStages(planning.unfinishedStages, stages, begun);
  const overlapping = overlaps(
    outputDir,
    stages,
    ({ group }) => `${planning.groups.get(group)?.path}.checkpointDir`,
  );
  for (const mistake of overlapping) addMistake(errors, mistake);
  if (errors.size > 0) throw new InvalidInput(listMistakes(errors));

  const { name, cluster, budget = null } = definition;
  return { name, cluster, outputDir, budget, stages, warnings: listMistakes(planning.warnings) };
}
