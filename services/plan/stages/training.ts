// Stages of kind train and cooldown.
import type { Variant } from '../../definition/schema.ts';
import { stepAtSamples, tokensAt } from '../../model/batch.ts';
import { extend } from '../../model/extend.ts';
import { formatRate } from '../../model/format.ts';
import { parseShare } from '../../model/quantities.ts';
import { rateAt } from '../../model/rate.ts';
import type { PlannedStage, Recovery, Resources } from '../../model/stage.ts';
import type { PlannedRun } from '../../trainers/trainer.ts';
import type { MemberOutline, SourceInLineage } from '../expand.ts';
import { type Group, structurePath } from '../groups.ts';
import { inheritedLayer } from '../layers.ts';
import { type LineageStage, linkTo, type Member, sourceAt } from '../lineage.ts';
import { commonFieldsOf, scopeOf, withLayer } from '../member.ts';
import { fail, noteMistake, type Planning, type Scope } from '../scope.ts';
import { stepAfter, stepAt, stepOf } from '../span.ts';
import { addUnfinished, type UnfinishedStage } from '../unfinished.ts';
import { accumulationOf, type Batching, cutBatch, planBatching, statedBy } from './batching.ts';
import { type DataHistory, dataMix, planDataHistory, warnOfEpochs } from './data.ts';
import { checkLaunchSize, trainingLaunch, userPart } from './launch.ts';
import { policyOf, recoveryOf } from './policy.ts';
import { NO_RATE, type PlannedRate, planRate } from './rates.ts';
import { exitAfterSeconds, resourcesOf } from './resources.ts';
import { checkSource, formatsOf, saveEveryOf, trainerOf } from './trainer.ts';

/** The steps that a member covers, and what it takes them with. */
interface Extent {
  startStep: number;
  endStep: number;
  weightsOnly: boolean;
  resources: Resources;
  batching: Batching;
}

/** One planned stage: a whole member, or one side of its `switch`. */
interface Part extends Extent, Pick<MemberOutline, 'id' | 'origin' | 'parent'> {
  planned: PlannedRate;
  dataHistory: DataHistory;
  recover: Recovery | null;
  suffix: string;
}

function extentOf(scope: Scope, { origin, length, variant }: MemberOutline): Extent {
  const { group } = scope;
  // A range test counts its own steps, and sweeps the rate over a new optimizer.
  const restarts = variant?.fields.weightsOnly ?? group.weightsOnly ?? false;
  const weightsOnly = origin !== null && (restarts || group.rangeTest === true);
  const continues = weightsOnly ? null : origin;
  const startStep = continues?.source.step ?? 0;
  const resources = resourcesOf(scope);
  const batching = planBatching(scope, trainerOf(scope).trainer, resources, continues);
  const stretch = { batch: batching.batch, startStep, whole: origin?.source.step ?? 0 };
  const endStep = length
    ? stepAfter(scope, length.field, length.written, stretch)
    : stepAt(scope, 'until', group.until ?? 0, stretch);
  return { startStep, endStep, weightsOnly, resources, batching };
}

function describeOrigin(
  { savedBy, source }: SourceInLineage,
  { mix, seen }: DataHistory,
): PlannedRun['origin'] {
  const { stage, layer, dataHistory } = savedBy;
  const { command = '', args = [] } = layer.settings;
  return {
    step: source.step,
    own: { command, args },
    external: stage.kind === 'external',
    hasData: !!stage.data,
    returning: [...(mix?.keys() ?? [])].filter(
      (name) => seen.has(name) && !dataHistory.mix?.has(name),
    ),
  };
}

/** The stage has no launch yet. */
function buildStage(scope: Scope, part: Part): [PlannedStage, NonNullable<UnfinishedStage['run']>] {
  const { startStep, endStep, origin, planned, batching, resources } = part;
  const { name: trainerName, trainer } = trainerOf(scope);
  const { layout, log } = formatsOf(scope);
  const place = commonFieldsOf(scope, part);
  const { dir, source } = place;
  if (source) checkSource(scope, layout, source);
  const rangeTest = scope.group.rangeTest === true;
  if (rangeTest && trainer.rangeTestFile === null) {
    noteMistake(scope, 'rangeTest', `${trainerName} has no learning-rate range test.`);
  }

  const batch = batching.batch && cutBatch(batching.batch, startStep, endStep);
  const cut = planned.rate && {
    ...planned.rate,
    clock: cutBatch(planned.rate.clock, startStep, endStep),
  };
  const rate = cut && (trainer.fitRate?.(cut) ?? cut);
  const accumulation = batch && accumulationOf(scope, batching, batch);
  const data = dataMix(scope, part.dataHistory, {
    dir,
    columns: trainer.listColumns,
    countsTokens: !!batch,
  });
  if (data && batch)
    warnOfEpochs(scope, data, tokensAt(batch, endStep) - tokensAt(batch, startStep));

  const { exitMargin, lr } = scope.layer.settings;
  const exitsItself =
    exitMargin === undefined && statedBy(scope, trainer, 'exitAfter') !== undefined;
  const saveDir = `${dir}/checkpoints`;
  const saveEvery = saveEveryOf(scope) ?? trainer.defaultSaveEvery;
  const loaded = part.weightsOnly ? undefined : origin?.savedBy;
  const run = {
    own: userPart(scope),
    resources,
    loadDir: source ? `${dir}/source` : saveDir,
    saveDir,
    startStep,
    endStep,
    weightsOnly: part.weightsOnly,
    rangeTest,
    saveEvery,
    dataList: data?.file ?? null,
    batch,
    thresholds: batching.thresholds,
    sizes: batching.sizes,
    accumulation,
    rate,
    order: null,
    reversedFraction: lr?.fraction === 'S/T-fork',
    exitAfterSeconds: rangeTest || exitsItself ? null : exitAfterSeconds(scope, resources),
    source: loaded ? { resources: loaded.resources, rate: loaded.stage.training.rate } : null,
    origin: origin ? describeOrigin(origin, part.dataHistory) : undefined,
  };

  const stage: PlannedStage = extend(place, {
    after: planned.test === null ? place.after : [...place.after, planned.test],
    startStep,
    endStep,
    checkpoints: rangeTest ? null : { dir: saveDir, layout, saveEvery },
    launch: null,
    training: {
      trainer: trainerName,
      log,
      batch,
      rate,
      rangeTestFile: rangeTest ? `${saveDir}/${trainer.rangeTestFile}` : null,
      provisionalRate: planned.provisional,
      accumulation,
      order: null,
    },
    data,
    logFile: null,
    policy: policyOf(scope, part.recover),
  });
  const { runSettings } = origin?.savedBy.stage.training ?? {};
  if (runSettings && stage.training) stage.training.runSettings = runSettings;
  return [stage, run];
}

function buildRangeTest(scope: Scope, part: Part): PlannedStage {
  const [stage, run] = buildStage(scope, part);
  stage.launch = trainingLaunch(scope, trainerOf(scope).trainer, run, part.id);
  checkLaunchSize(scope, stage.launch);
  return stage;
}

function buildWriter(scope: Scope, part: Part): LineageStage {
  const { suffix, dataHistory, resources, planned, weightsOnly, startStep } = part;
  const { batch, thresholds } = part.batching;
  const [built, run] = buildStage(scope, part);
  const stage = built as LineageStage['stage'];
  const written = scope.layer.settings.horizon;
  const horizon =
    written === undefined
      ? null
      : { step: stepOf(scope, 'horizon', written, { batch, startStep }), batch };
  const parent = part.origin?.savedBy.unfinished ?? null;
  return {
    stage,
    unfinished: addUnfinished(scope, dataHistory.mix, {
      stage,
      run,
      parent,
      weightsOnly,
      thresholds,
      horizon,
    }),
    suffix,
    layer: inheritedLayer(scope.layer, scope.planning.defaults.settings, planned.nominal),
    peak: planned.nominal,
    resources,
    dataHistory,
    ...linkTo(part.weightsOnly ? null : (part.origin?.savedBy ?? null)),
  };
}

/** The first step at which the decay is down to a share of the peak. */
function switchStep(scope: Scope, { planned, startStep, endStep }: Part, share: number): number {
  const { rate, nominal } = planned;
  if (!rate || nominal === null)
    fail(scope, 'switch', 'A switch goes by the rate, so it needs `lr`.');
  const level = share * nominal;
  const isDown = (step: number): boolean => rateAt(rate, step) <= level * (1 + 1e-12);
  let above = Math.max(startStep, Math.ceil(stepAtSamples(rate.clock, rate.warmup)));
  let below = endStep - 1;
  if (above >= below || isDown(above) || !isDown(below)) {
    const [from, to] = [above, endStep].map((step) => formatRate(rateAt(rate, step)));
    const message = `The rate does not fall through ${formatRate(level)} part-way: it goes from ${from} to ${to}.`;
    fail(scope, 'switch.at', message);
  }
  while (below - above > 1) {
    const middle = Math.floor((above + below) / 2);
    if (isDown(middle)) below = middle;
    else above = middle;
  }
  return below;
}

/** Two stages on one curve, since a trainer reads its data list only when it starts. */
function splitAtSwitch(
  scope: Scope,
  whole: Part,
  change: NonNullable<Variant['switch']>,
): [LineageStage, LineageStage] {
  const step = switchStep(scope, whole, parseShare(change.at));
  const before = buildWriter(
    { ...scope, name: `${scope.name}-before` },
    { ...whole, endStep: step },
  );
  const origin: SourceInLineage = { savedBy: before, source: sourceAt(before, step) };
  const dataHistory = planDataHistory(scope, origin, { mix: change.data, field: 'switch.data' });
  const rest = { ...whole, startStep: step, weightsOnly: false, parent: null, origin, dataHistory };
  return [before, buildWriter(scope, rest)];
}

export function planTraining(planning: Planning, group: Group, outline: MemberOutline): Member {
  const { origin } = outline;
  let scope = scopeOf(planning, group, outline, origin?.savedBy.layer ?? planning.defaults);
  let extent = extentOf(scope, outline);
  // The name is settled before any fallback applies, so that it never depends on one.
  const name = outline.stem + (outline.namesLength ? `-r${extent.endStep - extent.startStep}` : '');
  scope = { ...scope, name };
  const used = Math.min(planning.choices.fallback(name), group.fallbacks?.length ?? 0);
  const fallback = group.fallbacks?.[used - 1];
  if (fallback) {
    scope = withLayer(scope, fallback, structurePath(group, `fallbacks[${used - 1}]`));
    extent = extentOf(scope, outline);
  }

  const stretch = extend(extent, { batch: extent.batching.batch });
  const { trainer } = trainerOf(scope);
  const inheritsMix = scope.own.data === undefined && origin?.savedBy.dataHistory.mix;
  const mix = inheritsMix ? undefined : scope.layer.settings.data;
  const suffix = name.slice(group.name.length);
  const part: Part = extend(extent, {
    id: outline.id,
    origin,
    parent: outline.parent,
    dataHistory: planDataHistory(scope, origin, { mix, field: 'data' }),
    planned: group.rangeTest ? NO_RATE : planRate(scope, extend(stretch, { trainer, origin })),
    recover: recoveryOf(scope, extend(stretch, { hasSource: origin !== null }), used),
    suffix,
  });
  if (group.rangeTest) return { stages: [buildRangeTest(scope, part)], name, suffix, last: null };

  const change = outline.variant?.fields.switch ?? group.switch;
  const [before, savedBy] = change
    ? splitAtSwitch(scope, part, change)
    : [null, buildWriter(scope, part)];
  const stages: Member['stages'] = before ? [before.stage, savedBy.stage] : [savedBy.stage];
  return { stages, name, suffix, last: { savedBy, step: extent.endStep } };
}
