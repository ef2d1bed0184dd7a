// What a revision may not touch: the part of each stage that has already run.
import { hasBegun, hasJobOnCluster } from '../decide/begun.ts';
import type { StageSnapshot } from '../decide/snapshot.ts';
import { batchAt, tokensAt } from '../model/batch.ts';
import { withoutContents } from '../model/checkpoint-layout.ts';
import { rateAt } from '../model/rate.ts';
import { listsAndShares, type Mistake, type PlannedStage } from '../model/stage.ts';

/** The steps at which two schedules are compared. Any real change shows at far fewer. */
const SAMPLES = 200;

/** `groups` names the stages of the revised definition, in its order, for the paths of mistakes. */
export function forbiddenChanges(
  stages: StageSnapshot[],
  revised: PlannedStage[],
  groups: string[],
): Mistake[] {
  const byName = new Map(revised.map((spec) => [spec.name, spec]));
  return stages.flatMap((stage) => {
    const { name, group } = stage.spec;
    const spec = byName.get(name);
    const faults = spec ? changesToThePast(stage, spec) : removal(stage);
    return faults.map(([field, message]) => ({
      path: groups.includes(group)
        ? `stages[${groups.indexOf(group)}]${field && `.${field}`}`
        : 'stages',
      message: `${name} ${message}`,
      stage: name,
    }));
  });
}

type Fault = [field: string, message: string];

function removal(stage: StageSnapshot): Fault[] {
  if (stage.status.startedAt !== null)
    return [['', 'has started, so it cannot be removed; cancel it instead.']];
  return hasJobOnCluster(stage)
    ? [['', 'has a job in the queue; cancel the stage before removing it.']]
    : [];
}

function changesToThePast(stage: StageSnapshot, next: PlannedStage): Fault[] {
  const { spec, status } = stage;
  if (status.startedAt === null && !hasJobOnCluster(stage)) return [];
  const differs = (pick: (each: PlannedStage) => unknown): boolean =>
    JSON.stringify(pick(spec)) !== JSON.stringify(pick(next));
  const begun = status.startedAt === null ? 'has a job in the queue' : 'has started';
  const faults: Fault[] = [];
  const keep = (field: string, what: string, pick: (each: PlannedStage) => unknown): void => {
    if (differs(pick)) faults.push([field, `${begun}, so ${what} cannot change.`]);
  };

  keep('kind', 'its kind', ({ kind }) => kind);
  keep('from', 'the checkpoint that it starts from', ({ source, startStep }) => [
    source?.stage,
    source?.step,
    startStep,
  ]);
  keep('trainer', 'its trainer', ({ training, checkpoints }) => [
    training?.trainer,
    checkpoints && withoutContents(checkpoints.layout),
  ]);
  keep('checkpointDir', 'its checkpoint folder', ({ checkpoints }) => checkpoints?.dir);
  if (faults.length > 0 || !spec.launch) return faults;

  if (status.state === 'succeeded' && next.endStep === spec.endStep) {
    const done = (field: string, pick: (each: PlannedStage) => unknown): void => {
      if (!differs(pick)) return;
      faults.push([
        field,
        `has succeeded, so its ${field} cannot change; set the new value on the stages still to run.`,
      ]);
    };
    done('command', ({ launch }) => launch?.command);
    done('env', ({ launch }) =>
      Object.entries(launch?.env ?? {})
        .filter(([name]) => !launch?.plannedEnv.includes(name))
        .sort(),
    );
    // Arguments also follow from resources, as the margin before walltime does.
    if (!differs(({ launch }) => launch?.resources)) done('args', ({ launch }) => launch?.args);
  }
  if (!hasBegun(stage)) return faults;
  keep('data', 'its data', ({ data }) => listsAndShares(data));
  return [...faults, ...changedSchedule(stage, next, stepReached(stage))];
}

function stepReached(stage: StageSnapshot): number {
  const { spec, status } = stage;
  const trained = hasJobOnCluster(stage) ? status.step : null;
  return Math.max(status.savedStep ?? 0, trained ?? 0, spec.startStep);
}

function changedSchedule(stage: StageSnapshot, next: PlannedStage, reached: number): Fault[] {
  const { spec } = stage;
  const [oldEnd, newEnd] = [spec.endStep ?? Infinity, next.endStep ?? Infinity];
  if (newEnd < reached)
    return [['until', `is at step ${reached}, so it cannot end at step ${newEnd}.`]];
  // A job that has been submitted follows the old plan, until its walltime or the old end.
  const busy = hasJobOnCluster(stage);
  if (busy && newEnd < oldEnd) {
    return [
      [
        'until',
        `has a job that would run on to step ${oldEnd}; cancel the stage before shortening it.`,
      ],
    ];
  }
  const fixedUntil = busy ? oldEnd : reached;
  const advice = busy && fixedUntil > reached ? ', and its job would go on with the old one' : '';
  const [before, after] = [spec.training, next.training];
  for (let sample = 0; sample <= SAMPLES; sample += 1) {
    const step = spec.startStep + Math.round(((fixedUntil - spec.startStep) * sample) / SAMPLES);
    const [oldBatch, newBatch] = [before, after].map(
      (training) =>
        training?.batch && `${batchAt(training.batch, step)} ${tokensAt(training.batch, step)}`,
    );
    if (oldBatch !== newBatch)
      return [['batch', `has started, so its batch at step ${step} cannot change${advice}.`]];
    const [oldRate = 0, newRate = 0] = [before, after].map((training) =>
      training?.rate ? rateAt(training.rate, step) : 0,
    );
    if (Math.abs(oldRate - newRate) > 1e-9 * Math.max(oldRate, newRate)) {
      const change = `from ${oldRate.toPrecision(4)} to ${newRate.toPrecision(4)}`;
      return [['lr', `has started, so its rate at step ${step} cannot change ${change}${advice}.`]];
    }
  }
  return [];
}
