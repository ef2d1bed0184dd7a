// The arithmetic that `at`, `rollback` and `anneal milestones` share.

/** A tie goes to the even multiple, as it does in Python, whose tables users compare with. */
export function nearestMultiple(value: number, interval: number): number {
  const ratio = value / interval;
  const lower = Math.floor(ratio);
  const isTie = ratio - lower === 0.5;
  return (isTie ? lower + Math.abs(lower % 2) : Math.round(ratio)) * interval + 0;
}

/** Whole steps. The margin keeps 29% of 100 from coming out as 28. */
export function shareOfSteps(share: number, steps: number): number {
  return Math.floor(share * steps * (1 + 4 * Number.EPSILON));
}

export interface MilestoneRow {
  id: number;
  step: number;
  /** At or below 0 when the milestone is too early to have a twin. */
  rollbackStep: number;
}

/** One row for each trillion tokens, up to `trillions`. */
export function milestoneTable(options: {
  trillions: number;
  tokensPerStep: number;
  rollback: number;
  saveEvery: number;
}): MilestoneRow[] {
  const { trillions, tokensPerStep, rollback, saveEvery } = options;
  const stepOf = (id: number): number => nearestMultiple((id * 1e12) / tokensPerStep, saveEvery);
  const offset = shareOfSteps(rollback, stepOf(trillions));
  return Array.from({ length: trillions }, (_, index) => {
    const step = stepOf(index + 1);
    return { id: index + 1, step, rollbackStep: nearestMultiple(step - offset, saveEvery) };
  });
}
