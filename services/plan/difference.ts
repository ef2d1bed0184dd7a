import { z } from 'zod';
import { isMapping } from '../definition/document/values.ts';
import { MASK } from '../definition/secrets.ts';
import { formatPath, type Path } from '../model/mistakes.ts';
import type { PlannedStage } from '../model/stage.ts';

const changeSchema = z.object({
  field: z.string().describe('Such as `endStep` or `launch.resources.nodes`.'),
  from: z.unknown().describe('Null where there was nothing. A secret is masked.'),
  to: z.unknown(),
});

export const differenceSchema = z
  .object({
    added: z.array(z.string()).describe('The names of the new stages.'),
    removed: z.array(z.string()),
    changed: z.array(z.object({ stage: z.string(), changes: z.array(changeSchema) })),
  })
  .meta({ id: 'Difference' });
export type Difference = z.infer<typeof differenceSchema>;
export type FieldChange = z.infer<typeof changeSchema>;

/** The order of keys does not count, since Postgres does not keep it. */
function isSame(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => isSame(item, b[index]));
  }
  return isMapping(a) && isMapping(b) ? changesIn(a, b, []).length === 0 : a === b;
}

function masked(value: unknown, path: Path): unknown {
  if (path[1] === 'secretEnv' && typeof value === 'string') return MASK;
  if (!isMapping(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [key, masked(inner, [...path, key])]),
  );
}

function changesIn(before: object, after: object, parent: Path): FieldChange[] {
  const [was, is] = [before, after].map(
    (fields) => new Map<string, unknown>(Object.entries(fields)),
  );
  const keys = new Set([...Object.keys(after), ...Object.keys(before)]);
  return [...keys].flatMap((key) => {
    const [from, to] = [was?.get(key) ?? null, is?.get(key) ?? null];
    const path = [...parent, key];
    if (isMapping(from) && isMapping(to)) return changesIn(from, to, path);
    if (isSame(from, to)) return [];
    return [{ field: formatPath(path), from: masked(from, path), to: masked(to, path) }];
  });
}

/** Without the estimates of repeats, which follow from the rest and have a warning of their own. */
function settled({ data, training, ...stage }: PlannedStage): object {
  const parts = data?.parts.map(({ draw, ...part }) => part);
  return {
    ...stage,
    training: training && { ...training, order: { pool: training.order?.pool } },
    data: data && { ...data, parts },
  };
}

export function difference(before: PlannedStage[], after: PlannedStage[]): Difference {
  const old = new Map(before.map((stage) => [stage.name, stage]));
  const kept = new Set(after.map((stage) => stage.name));
  return {
    added: [...kept].filter((name) => !old.has(name)),
    removed: [...old.keys()].filter((name) => !kept.has(name)),
    changed: after
      .map((stage) => ({
        stage: stage.name,
        changes: changesIn(settled(old.get(stage.name) ?? stage), settled(stage), []),
      }))
      .filter(({ changes }) => changes.length > 0),
  };
}
