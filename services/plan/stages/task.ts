import { stepFolder } from '../../model/checkpoint-layout.ts';
import { extend } from '../../model/extend.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { withoutUnset } from '../../trainers/trainer.ts';
import type { MemberOutline } from '../expand.ts';
import type { Group } from '../groups.ts';
import { addLayer } from '../layers.ts';
import { lastStage, type Member } from '../lineage.ts';
import { commonFieldsOf, scopeOf } from '../member.ts';
import { type Planning, warn } from '../scope.ts';
import { dataMix, planDataHistory } from './data.ts';
import { commonVariables, checkLaunchSize, plainLaunch, userPart } from './launch.ts';
import { policyOf } from './policy.ts';
import { resourcesOf } from './resources.ts';

export function planTask(planning: Planning, group: Group, outline: MemberOutline): Member {
  const { origin, parent } = outline;
  // The default arguments were written for the default command.
  const hasCommand = (outline.variant?.fields.command ?? group.written.command) !== undefined;
  const below = hasCommand
    ? addLayer(planning.defaults, { args: [] }, 'defaults')
    : planning.defaults;
  const scope = scopeOf(planning, group, outline, below);
  const trained = origin?.savedBy.unfinished.run?.own.command;
  if (!hasCommand && trained !== undefined && trained === below.settings.command) {
    warn(scope, 'task_trains', '', 'The task has no `command`, so it runs the training command.');
  }

  const place = commonFieldsOf(scope, outline);
  const { dir, source } = place;
  const mix = scope.own.data;
  const dataHistory =
    mix === undefined ? null : planDataHistory(scope, origin, { mix, field: 'data' });
  const data = dataHistory && dataMix(scope, dataHistory, { dir, columns: 3, countsTokens: false });
  const step = source?.step ?? 0;
  const saveDir = `${dir}/output`;
  const loadDir = source ? `${dir}/source` : saveDir;
  const job = { loadDir, saveDir, startStep: step, endStep: step, dataList: data?.file ?? null };
  const waitsForParent = parent !== null && place.after.length > 0;
  const env = extend(
    commonVariables(scope, job, outline.id),
    withoutUnset({
      ANNEAL_CHECKPOINT: source && `${loadDir}/${stepFolder(source.layout, step)}`,
      ANNEAL_PARENT_DIR: waitsForParent && lastStage(parent).launch?.env.ANNEAL_SAVE_DIR,
    }),
  );

  const launch = plainLaunch(scope, userPart(scope), resourcesOf(scope), { env, barredEnv: {} });
  checkLaunchSize(scope, launch);
  const stage: PlannedStage = extend(place, {
    startStep: step,
    endStep: step,
    checkpoints: null,
    launch,
    training: null,
    data,
    logFile: null,
    policy: policyOf(scope, null),
  });
  const suffix = stage.name.slice(group.name.length);
  return {
    stages: [stage],
    name: stage.name,
    suffix,
    last: origin && { savedBy: origin.savedBy, step },
  };
}
