// Amounts as steps, within one stage.
import { type BatchSchedule, lastStepWithin, tokensAt } from '../model/batch.ts';
import { shareOfSteps } from '../model/milestones.ts';
import { MAX_STEP, parseAmount } from '../model/quantities.ts';
import { fail, type Scope } from './scope.ts';

export interface StageStart {
  batch: BatchSchedule | null;
  startStep: number;
}

function needBatch(scope: Scope, field: string, { batch }: StageStart): BatchSchedule {
  const advice = 'To count tokens, the stage needs a `batch` with `seqLength` and `global`.';
  return batch ?? fail(scope, field, advice);
}

function withinLimit(scope: Scope, field: string, step: number): number {
  if (step > MAX_STEP)
    fail(scope, field, `This comes to step ${step}, past the limit of ${MAX_STEP}.`);
  return step;
}

/** The step for a place counted from the start of the run. Tokens round down. */
export function stepOf(
  scope: Scope,
  field: string,
  written: string | number,
  on: StageStart,
): number {
  const { unit, value } = parseAmount(written);
  const step = unit === 'tokens' ? lastStepWithin(needBatch(scope, field, on), value) : value;
  return withinLimit(scope, field, step);
}

/** The same, for a place that must lie after the stage's start. */
export function stepAt(
  scope: Scope,
  field: string,
  written: string | number,
  on: StageStart,
): number {
  const step = stepOf(scope, field, written, on);
  if (step <= on.startStep) {
    const where =
      parseAmount(written).unit === 'tokens' ? `${written} is step ${step}, which` : `Step ${step}`;
    fail(scope, field, `${where} is not after the stage's start at step ${on.startStep}.`);
  }
  return step;
}

/** The step that lies an amount after the stage's start. A percentage is of `whole` steps. */
export function stepAfter(
  scope: Scope,
  field: string,
  written: string | number,
  on: StageStart & { whole: number },
): number {
  const { unit, value } = parseAmount(written);
  let step = on.startStep + (unit === 'share' ? shareOfSteps(value, on.whole) : value);
  if (unit === 'tokens') {
    const batch = needBatch(scope, field, on);
    step = lastStepWithin(batch, tokensAt(batch, on.startStep) + value);
  }
  if (step === on.startStep && value > 0) {
    const of = unit === 'share' ? ` of ${on.whole} steps` : '';
    fail(scope, field, `${written}${of} is less than one step.`);
  }
  return withinLimit(scope, field, step);
}
