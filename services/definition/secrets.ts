import { formatPath, type Path } from '../model/mistakes.ts';
import type { Definition, StageDefinition } from './schema.ts';
import type { Settings } from './settings.ts';

export const MASK = '********';

/** `path` is for a Mistake. `key` has the stage's name in place of its index, so it outlasts edits. */
type Change = (value: string, path: string, key: string) => string;

/** A copy of the definition, with each secret value replaced. */
export function mapSecrets(definition: Definition, change: Change): Definition {
  const copy = structuredClone(definition);

  function visitEnv({ env }: Settings, path: Path, key: Path): void {
    for (const [name, value] of Object.entries(env ?? {})) {
      if (value === null || typeof value === 'string') continue;
      const [where, stable] = [path, key].map((start) => formatPath([...start, 'env', name]));
      value.secret = change(value.secret, where ?? '', stable ?? '');
    }
  }

  function visitStage(stage: Omit<StageDefinition, 'name'>, path: Path, key: Path): void {
    visitEnv(stage, path, key);
    for (const [name, variant] of Object.entries(stage.variants ?? {})) {
      visitEnv(variant, [...path, 'variants', name], [...key, 'variants', name]);
    }
    for (const [index, fallback] of (stage.fallbacks ?? []).entries()) {
      visitEnv(fallback, [...path, 'fallbacks', index], [...key, 'fallbacks', index]);
    }
  }

  if (copy.defaults) visitStage(copy.defaults, ['defaults'], ['defaults']);
  copy.stages.forEach((stage, index) =>
    visitStage(stage, ['stages', index], ['stages', stage.name]),
  );
  return copy;
}
