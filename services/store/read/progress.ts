// How far a campaign has come and when it will end, from its stages' plain columns.
import type { StageKind, StageState } from '../../model/states.ts';

export interface StageProgress {
  name: string;
  kind: StageKind;
  state: StageState;
  parent: string | null;
  sourceStep: number | null;
  startStep: number;
  endStep: number | null;
  step: number | null;
  secondsPerStep: number | null;
}

function plannedSteps(stage: StageProgress): number {
  return Math.max(0, (stage.endStep ?? stage.startStep) - stage.startStep);
}

function doneSteps(stage: StageProgress): number {
  if (stage.state === 'succeeded') return plannedSteps(stage);
  const done = (stage.step ?? stage.startStep) - stage.startStep;
  return Math.max(0, Math.min(done, plannedSteps(stage)));
}

export function stageProgress(stage: StageProgress): number | null {
  if (stage.state === 'succeeded') return 1;
  return plannedSteps(stage) > 0 ? doneSteps(stage) / plannedSteps(stage) : null;
}

export function campaignProgress(stages: StageProgress[]): number {
  const planned = stages.reduce((sum, stage) => sum + plannedSteps(stage), 0);
  if (planned > 0) return stages.reduce((sum, stage) => sum + doneSteps(stage), 0) / planned;
  return stages.filter((stage) => stage.state === 'succeeded').length / (stages.length || 1);
}

/** The stage whose step and loss stand for the campaign's. */
export function currentStage<Stage extends StageProgress>(stages: Stage[]): Stage | undefined {
  const trained = stages.filter((stage) => stage.kind !== 'task' && stage.step !== null);
  const main = trained.filter((stage) => stage.kind !== 'cooldown');
  const isRunning = (stage: Stage): boolean => stage.state === 'running';
  return (
    main.findLast(isRunning) ??
    main.findLast((stage) => stage.state === 'queued') ??
    trained.findLast(isRunning) ??
    main.at(-1) ??
    trained.at(-1)
  );
}

export function stageSecondsLeft(stage: StageProgress): number | null {
  if (stage.state !== 'running' || stage.secondsPerStep === null) return null;
  if (plannedSteps(stage) === 0) return null;
  return (plannedSteps(stage) - doneSteps(stage)) * stage.secondsPerStep;
}

interface Forecast {
  /** Seconds from now until it goes on from `step`; null if that takes a person. */
  wait: number | null;
  step: number;
  pace: number | null;
}

function secondsUntil(forecast: Forecast, step: number): number | null {
  if (step <= forecast.step) return forecast.wait;
  if (forecast.wait === null || forecast.pace === null) return null;
  return forecast.wait + (step - forecast.step) * forecast.pace;
}

/**
 * The longest path through the training that is left, given stages in the plan's order. A stage
 * that has not run yet is taken to keep its parent's pace. Null when some of it cannot be told.
 */
export function campaignSecondsLeft(stages: StageProgress[]): number | null {
  const forecasts = new Map<string, Forecast>();
  const anyPace = currentStage(stages)?.secondsPerStep ?? null;
  let longest: number | null = null;

  for (const stage of stages) {
    if (stage.kind === 'task') continue;
    const parent = stage.parent === null ? undefined : forecasts.get(stage.parent);
    const mustWait = parent && stage.state === 'waiting' && stage.step === null;
    const forecast: Forecast = {
      wait: mustWait ? secondsUntil(parent, stage.sourceStep ?? 0) : 0,
      step: stage.endStep === null ? (stage.step ?? 0) : stage.startStep + doneSteps(stage),
      pace: stage.secondsPerStep ?? parent?.pace ?? anyPace,
    };
    forecasts.set(stage.name, forecast);

    if (stage.state === 'blocked') return null;
    const goesOn = ['waiting', 'queued', 'running'].includes(stage.state);
    if (!goesOn || stage.endStep === null) continue;
    const left = secondsUntil(forecast, stage.endStep);
    if (left === null) return null;
    longest = Math.max(longest ?? 0, left);
  }
  return longest;
}

const CENTURY_SECONDS = 100 * 365 * 86_400;

/** A pace read from a log can be absurd, and a Date cannot hold every number. */
export function finishTime(secondsLeft: number | null, now: number): string | null {
  if (secondsLeft === null || !(secondsLeft < CENTURY_SECONDS)) return null;
  return new Date(now + secondsLeft * 1000).toISOString();
}
