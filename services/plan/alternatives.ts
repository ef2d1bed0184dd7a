// A fallback or a winner is applied in the night, so each is planned now, with all that follows it.
import { type PassEntry, type PlannedGroups, runPass } from './pass.ts';
import { addMistake, refusePlan } from './report.ts';
import type { Planning } from './scope.ts';

const MAX_REPLANNED_STAGES = 50_000;

function alternativesIn({ group }: PassEntry, planned: PlannedGroups): number {
  const { from, fallbacks = [] } = group;
  const candidates = typeof from === 'object' ? (planned.get(from.best)?.size ?? 1) : 1;
  return Math.max(fallbacks.length + 1, candidates);
}

function namesIn(planned: PlannedGroups, group: string): string[] {
  return [...(planned.get(group)?.keys() ?? [])];
}

/** Round n takes every stage's nth alternative, so that the work is linear in their number. */
export function checkAlternatives(
  entries: PassEntry[],
  planning: Omit<Planning, 'membersNamed'>,
  planned: PlannedGroups,
): void {
  const { errors } = planning;
  const affected = new Map<string, PassEntry>();
  let rounds = 0;
  let stages = 0;
  for (const entry of entries) {
    const alternatives = alternativesIn(entry, planned);
    if (alternatives === 1 && !entry.needs.some((need) => affected.has(need))) continue;
    affected.set(entry.group.name, entry);
    rounds = Math.max(rounds, alternatives);
    stages += planned.get(entry.group.name)?.size ?? 0;
  }
  if (rounds * stages > MAX_REPLANNED_STAGES) {
    const message = `${stages} stages follow ${rounds} fallbacks or candidates, which is too many to check.`;
    refusePlan(errors, 'stages', message);
  }

  for (let round = 0; round < rounds && errors.size === 0; round += 1) {
    const choices = {
      ...planning.choices,
      fallback: () => round,
      best: (_: string, candidates: string[]) => candidates[round] ?? candidates.at(-1),
    };
    const other = new Map(planned);
    runPass(
      [...affected.values()],
      { ...planning, choices, warnings: new Map(), text: { size: 0 } },
      other,
    );
    if (errors.size > 0) return;
    for (const [name, { group }] of affected) {
      const [was, is] = [namesIn(planned, name), namesIn(other, name)];
      if (was.join() === is.join()) continue;
      const differs = was.findIndex((each, index) => each !== is[index]);
      const example = differs === -1 ? '' : ` (${was[differs]} or ${is[differs] ?? 'nothing'})`;
      const message = `Its names would depend on which fallback or candidate is taken${example}. Make them all end at the same step.`;
      addMistake(errors, { path: group.path, message });
    }
  }
}
