// What every kind of stage starts from.
import type { PlannedStage } from '../model/stage.ts';
import type { MemberOutline } from './expand.ts';
import { type Group, settingsIn } from './groups.ts';
import { type Layer, addLayer, merge } from './layers.ts';
import { lastStage } from './lineage.ts';
import type { Planning, Scope } from './scope.ts';

/** The same stage, with one more layer of its own. */
export function withLayer(scope: Scope, fields: Scope['own'], path: string): Scope {
  const own = settingsIn(fields);
  return { ...scope, layer: addLayer(scope.layer, own, path), own: merge(scope.own, own) };
}

export function scopeOf(
  planning: Planning,
  group: Group,
  outline: MemberOutline,
  below: Layer,
): Scope {
  const bare = { planning, group, name: outline.stem, layer: below, own: {} };
  const scope = withLayer(bare, group.written, group.path);
  return outline.variant ? withLayer(scope, outline.variant.fields, outline.variant.path) : scope;
}

type CommonFields = Pick<
  PlannedStage,
  'name' | 'group' | 'id' | 'kind' | 'dir' | 'source' | 'after' | 'bestOf'
>;

export function commonFieldsOf(
  { planning, group, name }: Scope,
  { id, origin, parent }: Pick<MemberOutline, 'id' | 'origin' | 'parent'>,
): CommonFields {
  const waitsForParent = parent !== null && lastStage(parent).checkpoints === null;
  return {
    name,
    group: group.name,
    id,
    kind: group.kind,
    dir: `${planning.outputDir}/${name}`,
    source: origin?.source ?? null,
    after: waitsForParent ? [parent.name] : [],
    bestOf: null,
  };
}
