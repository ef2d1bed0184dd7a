import type { Resources, RunSettingsUse } from '../../model/stage.ts';
import type { RunSettings } from '../../trainers/trainer.ts';
import type { MemberOutline } from '../expand.ts';
import type { Group } from '../groups.ts';
import { inheritedLayer } from '../layers.ts';
import { type LineageStage, linkTo, type Member } from '../lineage.ts';
import { commonFieldsOf, scopeOf } from '../member.ts';
import { absolute, NEEDS_WORKDIR, withoutEndSlash } from '../paths.ts';
import { fail, type Planning, type Scope } from '../scope.ts';
import { stepAt, stepOf } from '../span.ts';
import { addUnfinished } from '../unfinished.ts';
import { cutBatch, planBatching } from './batching.ts';
import { planDataHistory } from './data.ts';
import { policyOf } from './policy.ts';
import { planRate } from './rates.ts';
import { resourcesOf } from './resources.ts';
import { overRunSettings, warnOfDifferences } from './run-settings.ts';
import { formatsOf, saveEveryOf, trainerOf } from './trainer.ts';

function pathIn(scope: Scope, field: string, written: string): string {
  const workdir =
    scope.own.workdir ?? scope.planning.definition.workdir ?? scope.layer.settings.workdir;
  return absolute(written, workdir) ?? fail(scope, field, NEEDS_WORKDIR);
}

function recordOf(scope: Scope, dir: string): { use?: RunSettingsUse; run?: RunSettings } {
  const record = trainerOf(scope).trainer.runRecord;
  if (!record) return {};
  const values = scope.planning.choices.recorded(scope.name);
  // Postgres does not keep the order of an outcome's keys, and a stage is hashed with it.
  const taken = values ? Object.fromEntries(Object.entries(values).sort()) : null;
  return {
    use: { stage: scope.name, file: `${dir}/${record.file}`, taken },
    run: values && record.read(values),
  };
}

function resourcesUsed(scope: Scope, gpus: number | undefined): Resources | null {
  const resources = resourcesOf(scope);
  const { gpusPerNode } = resources;
  if (gpus && gpusPerNode && gpus % gpusPerNode === 0)
    return { ...resources, nodes: gpus / gpusPerNode };
  return scope.layer.settings.resources?.nodes === undefined ? null : resources;
}

/** Its settings describe the run as it was launched, so that its branches can inherit them. */
export function planExternal(planning: Planning, group: Group, outline: MemberOutline): Member {
  const written = scopeOf(planning, group, outline, planning.defaults);
  const dir = withoutEndSlash(pathIn(written, 'checkpointDir', group.checkpointDir ?? ''));
  const { use, run } = recordOf(written, dir);
  const scope = run ? { ...written, layer: overRunSettings(written, run) } : written;
  const { settings } = scope.layer;
  const { name: trainerName, trainer } = trainerOf(scope);
  const { layout, log } = formatsOf(scope);
  const { batch, thresholds } = planBatching(scope, trainer, null, null);
  const stretch = { batch, startStep: 0 };
  const endStep = group.until === undefined ? null : stepAt(scope, 'until', group.until, stretch);
  const request = { ...stretch, trainer, endStep, origin: null, weightsOnly: false };
  const { rate, nominal, provisional } = planRate(scope, request);
  const stated = scope.own.horizon;
  const statedStep = stated === undefined ? undefined : stepOf(scope, 'horizon', stated, stretch);
  const step = statedStep ?? run?.horizon;
  if (use && run) warnOfDifferences(written, run, use.file, statedStep);

  const stage: LineageStage['stage'] = {
    ...commonFieldsOf(scope, outline),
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
      order: null,
      ...(use && { runSettings: use }),
    },
    data: null,
    logFile: group.log === undefined ? null : pathIn(scope, 'log', group.log),
    policy: policyOf(scope, null),
  };
  const dataHistory = planDataHistory(scope, null, { mix: settings.data, field: 'data' });
  const horizon = step === undefined ? null : { step, batch };
  const alone = { run: null, parent: null, weightsOnly: false };
  const savedBy: LineageStage = {
    stage,
    unfinished: addUnfinished(scope, dataHistory.mix, { ...alone, stage, thresholds, horizon }),
    suffix: '',
    layer: inheritedLayer(scope.layer, planning.defaults.settings, nominal),
    peak: nominal,
    resources: resourcesUsed(scope, run?.gpus),
    dataHistory,
    ...linkTo(null),
  };
  return { stages: [stage], name: stage.name, suffix: '', last: { savedBy, step: endStep } };
}
