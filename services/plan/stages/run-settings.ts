// What an external run recorded of its own settings. They count where the definition is silent.
import { posix } from 'node:path';
import type { Settings } from '../../definition/settings.ts';
import type { RunSettings } from '../../trainers/trainer.ts';
import { type Layer, addLayer } from '../layers.ts';
import { absolute } from '../paths.ts';
import { type Scope, warn } from '../scope.ts';
import type { UnfinishedStage } from '../unfinished.ts';
import { statedValue } from './batching.ts';

/** The stage's own layers, over one that holds the run's settings. */
export function overRunSettings({ layer, group }: Scope, run: RunSettings): Layer {
  const { env: stated = {}, batch, lr } = layer.settings;
  const own: Settings = {};
  const { variables = {}, ...sizes } = run.batch ?? {};
  // Another batch that is given as a variable is left to the variables.
  const isLeft =
    !batch && Object.entries(variables).some(([name, value]) => (stated[name] ?? value) !== value);
  if (run.batch && !isLeft) own.batch = sizes;
  if (lr?.peak !== undefined && lr.decay === undefined && run.curve) own.lr = run.curve;
  const bottom = addLayer(null, own, group.path);
  bottom.runEnv = isLeft ? { ...run.env, ...variables } : run.env;
  const layers: Layer[] = [];
  for (let each: Layer | null = layer; each; each = each.below) layers.unshift(each);
  return layers.reduce((below, each) => addLayer(below, each.own, each.path), bottom);
}

function isSameValue(stated: unknown, recorded: unknown, workdir: string | undefined): boolean {
  if (typeof stated !== 'string') return stated === undefined || stated === recorded;
  return (
    [stated, absolute(stated, workdir)].includes(String(recorded)) ||
    Number(stated) === Number(recorded)
  );
}

/** `horizon` is the step that the definition gives. */
export function warnOfDifferences(
  scope: Scope,
  run: RunSettings,
  file: string,
  horizon?: number,
): void {
  const {
    env = {},
    batch,
    lr,
    data,
    workdir = scope.planning.definition.workdir,
  } = scope.layer.settings;
  const list =
    typeof data === 'string' ? scope.planning.definition.datasets?.[data]?.list : data && 'a mix';
  const pairs: [field: string, stated: unknown, recorded: string | number | undefined][] = [
    ...Object.entries({ ...run.env, ...run.batch?.variables }).map(
      ([name, value]): [string, unknown, string] => {
        const stated = env[name];
        return [
          `env.${name}`,
          typeof stated === 'string' ? run.spell(name, stated) : undefined,
          value,
        ];
      },
    ),
    ['batch.global', batch?.global, run.batch?.global],
    ['batch.seqLength', batch?.seqLength, run.batch?.seqLength],
    ['lr.peak', typeof lr?.peak === 'number' ? lr.peak : undefined, run.peak],
    ['lr.decay', lr?.decay, run.decay],
    ['horizon', horizon, run.horizon],
    ['data', list && posix.basename(list), run.dataList && posix.basename(run.dataList)],
  ];
  for (const [field, stated, recorded] of pairs) {
    if (recorded === undefined || isSameValue(stated, recorded, workdir)) continue;
    const message = `The definition gives ${String(stated)}, but ${file} says that the run has ${String(recorded)}. The definition counts.`;
    warn(scope, 'differs_from_run', field, message);
  }
  if (lr?.decay === undefined && !run.curve && (run.decay ?? 'constant') !== 'constant') {
    const message = `${file} says that the run's rate follows ${run.decay}, but not its whole curve. Give \`lr\` that curve, or its branches start from the peak.`;
    warn(scope, 'unknown_settings', 'lr', message);
  }
}

/** A branch of someone else's run must not be left to the trainer's defaults. */
export function warnOfUnknownSettings({ scope, trainer, stage, parent }: UnfinishedStage): void {
  const record = parent?.stage.training.runSettings;
  if (!parent || !record || !trainer.runRecord) return;
  const isSaid = (name: string): boolean =>
    statedValue(scope, trainer, name) !== undefined ||
    (scope.layer.settings.command ?? '').includes(`${name}=`);
  const missing = [
    ...trainer.runRecord.vital.filter((name) => !isSaid(name)).map((name) => `env.${name}`),
    !stage.training.batch && !trainer.sampling.batchNames?.slice(0, 1).some(isSaid) && 'batch',
    !stage.data && !trainer.sampling.dataNames?.some(isSaid) && 'data',
    !parent.stage.training.order?.pool && 'horizon',
  ].filter((field) => field !== false);
  if (missing.length === 0) return;

  const fields = missing.map((field) => `\`${field}\``).join(', ');
  const { name } = parent.stage;
  const message =
    record.taken === null
      ? `Its settings will be read from ${record.file}. If the run has no such file, give ${name} its ${fields}, or the trainer's defaults apply.`
      : `Give ${name} its ${fields}, which could not be taken from ${record.file}. Until then the trainer's defaults apply, and they may not be the run's.`;
  warn(scope, 'unknown_settings', 'from', message);
}
