import { cutBatch, planBatching } from './batching.ts';
import { planDiet } from './data.ts';
import type { Draft } from './expand.ts';
import type { Group } from './groups.ts';
import { bequest } from './layers.ts';
import { linkTo } from './lineage.ts';
import type { Member, Writer } from './lineage.ts';
import { placeOf, scopeOf } from './member.ts';
import { absolute, NEEDS_WORKDIR, withoutEndSlash } from './paths.ts';
import { policyOf } from './policy.ts';
import { planRate } from './rates.ts';
import { resourcesOf } from './resources.ts';
import { fail } from './scope.ts';
import type { Planning, Scope } from './scope.ts';
import { stepAt } from './span.ts';
import { formatsOf, saveEveryOf, trainerOf } from './trainer.ts';

function pathIn(scope: Scope, field: string, written: string): string {
  const workdir =
    scope.own.workdir ?? scope.planning.definition.workdir ?? scope.layer.settings.workdir;
  return absolute(written, workdir) ?? fail(scope, field, NEEDS_WORKDIR);
}

/** Its settings describe the run as it was launched, so that its branches can inherit them. */
export function planExternal(planning: Planning, group: Group, draft: Draft): Member {
  const scope = scopeOf(planning, group, draft, planning.defaults);
  const { settings } = scope.layer;
  const { name: trainerName, trainer } = trainerOf(scope);
  const { layout, log } = formatsOf(scope);
  const { batch } = planBatching(scope, trainer, null, null);
  const stretch = { batch, startStep: 0 };
  const endStep = group.until === undefined ? null : stepAt(scope, 'until', group.until, stretch);
  const request = { ...stretch, trainer, endStep, origin: null, weightsOnly: false };
  const { rate, nominal, provisional } = planRate(scope, request);
  const dir = withoutEndSlash(pathIn(scope, 'checkpointDir', group.checkpointDir ?? ''));

  const stage: Writer['stage'] = {
    ...placeOf(scope, draft),
    startStep: 0,
    endStep,
    checkpoints: { dir, layout, saveEvery: saveEveryOf(scope) },
    launch: null,
    training: {
      trainer: trainerName,
      log,
      batch: batch && cutBatch(batch, 0, endStep),
      rate,
      rangeTestFile: null,
      provisionalRate: provisional,
      accumulation: null,
    },
    data: null,
    logFile: group.log === undefined ? null : pathIn(scope, 'log', group.log),
    policy: policyOf(scope, null),
  };
  const writer: Writer = {
    stage,
    suffix: '',
    layer: bequest(scope.layer, planning.defaults.settings, nominal),
    peak: nominal,
    resources: settings.resources?.nodes === undefined ? null : resourcesOf(scope),
    diet: planDiet(scope, null, { mix: settings.data, field: 'data' }),
    ...linkTo(null),
  };
  return { stages: [stage], name: stage.name, suffix: '', last: { writer, step: endStep } };
}
