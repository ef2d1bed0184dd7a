// Settings are laid over each other: defaults, the source's, the stage's, a variant's, a fallback's.
import type { Settings } from '../definition/settings.ts';
import { extend } from '../model/extend.ts';
import { parsePath } from '../model/mistakes.ts';

export interface Layer {
  /** What this layer alone says, and where it is written. */
  own: Settings;
  path: string;
  below: Layer | null;
  /** All of the layers so far. */
  settings: Settings;
  /** The variables of the external run that it descends from. `env` and the plan overrule them. */
  runEnv?: Record<string, string>;
}

const MERGED_BY_KEY = ['env', 'resources', 'batch', 'parallel', 'lr', 'script'] as const;
/** Finding where a field was written must not walk the whole of a long chain of stages. */
const MAX_SEARCH_DEPTH = 64;

const GUARDS_OFF = { startup: 'off', stall: 'off', divergence: 'off', plan: 'off' } as const;

export function guardsIn({ guards }: Settings): Exclude<Settings['guards'], 'off' | false> {
  return guards === 'off' || guards === false ? GUARDS_OFF : guards;
}

/** Drops what the layer above replaces with another way to say the same thing. */
function withoutRivals(below: Settings, above: Settings): Settings {
  const kept = { ...below };
  if (below.batch && above.batch) {
    const { global, schedule, rampup, ...rest } = below.batch;
    if (above.batch.global ?? above.batch.schedule) kept.batch = rest;
    else if (above.batch.rampup) kept.batch = { ...rest, global };
  }
  if (below.script && (above.script?.tracker ?? above.script?.marker)) {
    const { tracker, marker, ...rest } = below.script;
    kept.script = rest;
  }
  return kept;
}

export function merge(lower: Settings, above: Settings): Settings {
  const below = withoutRivals(lower, above);
  const merged: Record<string, unknown> = extend(below, above);
  for (const field of MERGED_BY_KEY) {
    if (below[field] && above[field]) merged[field] = extend(below[field], above[field]);
  }
  if (above.guards !== undefined)
    merged.guards = extend(guardsIn(below) ?? {}, guardsIn(above) ?? {});
  return merged;
}

export function addLayer(below: Layer | null, own: Settings, path: string): Layer {
  return { own, path, below, settings: merge(below?.settings ?? {}, own), runEnv: below?.runEnv };
}

/** The same layers, as a branch takes them: what is not inherited goes back to its default. */
export function inheritedLayer(layer: Layer, defaults: Settings, peak: number | null): Layer {
  const { priority, queueAhead, releaseSource, horizon } = defaults;
  const lr: Settings['lr'] = extend(layer.settings.lr ?? {}, {
    rewarm: defaults.lr?.rewarm,
    until: defaults.lr?.until,
  });
  if (peak !== null) lr.peak = peak;
  return {
    ...layer,
    settings: extend(layer.settings, { priority, queueAhead, releaseSource, horizon, lr }),
  };
}

/** Where a field such as `env.LR` or `args[2]` was written. */
export function whereWritten(top: Layer, field: string): string | null {
  const [name, key] = parsePath(field);
  let layer: Layer | null = top;
  for (let depth = 0; layer && depth < MAX_SEARCH_DEPTH; depth += 1, layer = layer.below) {
    const value: unknown = layer.own[name as keyof Settings];
    if (value === undefined) continue;
    if (typeof key !== 'string' || Object.hasOwn(value as object, key)) {
      return `${layer.path}.${field}`;
    }
  }
  return null;
}
