// Keeps a stage's step, tokens and losses up with its logs and checkpoints.
import { tokensAt } from '../model/batch.ts';
import { liveJobs } from './draft.ts';
import type { LogSnapshot, StageSnapshot } from './snapshot.ts';

/** The logs that are being read, oldest first. */
export function openLogs(stage: StageSnapshot): LogSnapshot[] {
  return [stage.log, ...liveJobs(stage).map((job) => job.log)].filter((log) => log !== null);
}

export function noteProgress(stage: StageSnapshot): void {
  const { status, spec } = stage;
  if (!spec.training) return;
  let step = status.step;
  for (const { digest } of openLogs(stage)) {
    step = digest.last?.step ?? step;
    if (digest.suspectSince !== null) status.memory.suspectSince = digest.suspectSince;
    else if (digest.last) delete status.memory.suspectSince;
    status.loss = digest.loss ?? status.loss;
    status.validationLoss = digest.validation?.loss ?? status.validationLoss;
    status.secondsPerStep = digest.secondsPerStep ?? status.secondsPerStep;
  }
  setStep(stage, status.savedStep === null ? step : Math.max(step ?? 0, status.savedStep));
}

export function setStep({ status, spec }: StageSnapshot, step: number | null): void {
  const batch = spec.training?.batch;
  status.step = step;
  status.tokens = step === null || !batch ? null : tokensAt(batch, step);
}
