// Which of a parent's checkpoints `at`, `pairs` and `rollback` mean.
import { MAX_STAGES } from '../definition/fields.ts';
import { type BatchSchedule, lastStepWithin, stepAtTokens, tokensAt } from '../model/batch.ts';
import { formatTokens } from '../model/format.ts';
import { nearestMultiple, shareOfSteps } from '../model/milestones.ts';
import { MAX_STEP, parseAmount } from '../model/quantities.ts';
import { type Group, structurePath, TOO_MANY_STAGES } from './groups.ts';
import { earliestWhere, type LineageStage, stageThatSaves } from './lineage.ts';
import { type MistakeSet, refusePlan, unlessUnplannable, Unplannable } from './report.ts';

type Written = string | number;

/** A lineage up to the parent's last step, and the place in the definition that asks about it. */
interface Reach {
  tip: LineageStage;
  end: number | null;
  path: string;
}

export interface SourceStep {
  step: number;
  /** The index in `pairs`. */
  pair?: number;
}

function fail({ path }: Reach, message: string): never {
  throw new Unplannable({ path, message });
}

function intervalOf(reach: Reach, { stage }: LineageStage): number {
  const advice = `Give ${stage.name} a \`saveEvery\`, so that its checkpoints are known.`;
  return stage.checkpoints.saveEvery ?? fail(reach, advice);
}

function isSaved(reach: Reach, step: number): boolean {
  if (step <= 0 || step > (reach.end ?? MAX_STEP)) return false;
  const savedBy = stageThatSaves(reach.tip, step);
  const { kind, endStep, checkpoints } = savedBy.stage;
  // Someone else's run is taken at the user's word.
  if (step === endStep || (kind === 'external' && checkpoints.saveEvery === null)) return true;
  return step % intervalOf(reach, savedBy) === 0;
}

/**
 * A multiple of the save interval, so that a milestone does not move with the end of a stage that
 * happens to lie near it. A stage's last step serves where no multiple does, or ends the lineage.
 */
function nearestSaved(reach: Reach, wanted: number): number {
  const savedBy = stageThatSaves(reach.tip, Math.ceil(wanted));
  const interval = intervalOf(reach, savedBy);
  const multiple = nearestMultiple(wanted, interval);
  const end = reach.end ?? MAX_STEP;
  if (end - wanted < Math.abs(multiple - wanted) && isSaved(reach, end)) return end;
  if (isSaved(reach, multiple)) return multiple;
  const next = earliestWhere(reach.tip, ({ stage }) => stage.startStep >= wanted);
  const lower = Math.floor(wanted / interval) * interval;
  const bounds = [savedBy.stage.startStep, next?.stage.startStep ?? end];
  const [nearest = end] = [lower, lower + interval, ...bounds]
    .filter((step) => isSaved(reach, step))
    .sort((a, b) => Math.abs(a - wanted) - Math.abs(b - wanted));
  return nearest;
}

function batchOf(reach: Reach, savedBy: LineageStage): BatchSchedule {
  const advice = `To count tokens, ${savedBy.stage.name} needs a \`batch\`. Put one in \`defaults\`.`;
  return savedBy.stage.training.batch ?? fail(reach, advice);
}

/** The batch of the stage that trains on the token with this number. */
function batchHolding(reach: Reach, tokens: number): BatchSchedule {
  const next = earliestWhere(
    reach.tip,
    ({ stage }) => (stage.training.batch?.segments[0].tokens ?? -1) >= tokens,
  );
  const savedBy = next?.parent?.stage.training.batch ? next.parent : (next ?? reach.tip);
  return batchOf(reach, savedBy);
}

function neverReached(reach: Reach, what: string): never {
  const { name, training } = reach.tip.stage;
  const end = reach.end ?? MAX_STEP;
  const tokens = training.batch ? ` (${formatTokens(tokensAt(training.batch, end))} tokens)` : '';
  return fail(reach, `${what} is never reached: ${name} ends at step ${end}${tokens}.`);
}

function stepOfTokens(reach: Reach, tokens: number): number {
  const batch = batchHolding(reach, tokens);
  const within = lastStepWithin(batch, tokens);
  if (within > (reach.end ?? MAX_STEP)) neverReached(reach, `${formatTokens(tokens)} tokens`);
  return within === reach.end ? within : nearestSaved(reach, stepAtTokens(batch, tokens));
}

function savedStep(reach: Reach, step: number): number {
  if (step > (reach.end ?? MAX_STEP)) neverReached(reach, `Step ${step}`);
  if (isSaved(reach, step)) return step;
  const savedBy = stageThatSaves(reach.tip, step);
  const saves = `${savedBy.stage.name} saves every ${intervalOf(reach, savedBy)} steps`;
  const nearest = nearestSaved(reach, step);
  return fail(reach, `Step ${step} is never saved: ${saves}. The nearest is ${nearest}.`);
}

function stepOf(reach: Reach, written: Written): number {
  const { unit, value } = parseAmount(written);
  return unit === 'tokens' ? stepOfTokens(reach, value) : savedStep(reach, value);
}

function stepsEvery(
  reach: Reach,
  at: { every: Written; from?: Written; until?: Written },
  errors: MistakeSet,
): number[] {
  const { unit, value } = parseAmount(at.every);
  const inUnit = (written: Written): number => {
    const bound = parseAmount(written);
    if (bound.unit !== unit) fail(reach, 'Give `every`, `from` and `until` in the same unit.');
    return bound.value;
  };
  // Tokens round down to the last step, so all of the step after it but one token still count.
  const lineageEnd =
    reach.end !== null && unit === 'tokens'
      ? tokensAt(batchOf(reach, reach.tip), reach.end + 1) - 1
      : (reach.end ?? Infinity);
  const most = Math.min(lineageEnd, at.until === undefined ? Infinity : inUnit(at.until));
  if (most === Infinity) {
    fail(reach, `${reach.tip.stage.name} has no \`until\`, so give one to it or beside \`every\`.`);
  }
  const first = Math.ceil((at.from === undefined ? 1 : inUnit(at.from)) / value);
  const count = Math.floor(most / value) - first + 1;
  if (count < 1) neverReached(reach, 'The first milestone');
  if (count > MAX_STAGES) refusePlan(errors, reach.path, TOO_MANY_STAGES);
  const resolve = unit === 'tokens' ? stepOfTokens : savedStep;
  const steps = Array.from({ length: count }, (_, index) =>
    resolve(reach, (first + index) * value),
  );
  return [...new Set(steps)];
}

/** Each starts earlier than its milestone by one offset, and exists only if that is above 0. */
function twinsOf(reach: Reach, milestones: number[], rollback: Written): number[] {
  const { unit, value } = parseAmount(rollback);
  const offset = unit === 'share' ? shareOfSteps(value, Math.max(...milestones)) : value;
  const earlier = (step: number): number => {
    if (unit !== 'tokens') return step - offset;
    const tokens = tokensAt(batchOf(reach, stageThatSaves(reach.tip, step)), step) - offset;
    return stepAtTokens(batchHolding(reach, tokens), tokens);
  };
  const taken = new Set(milestones);
  const twins = milestones
    .map(earlier)
    .filter((step) => nearestMultiple(step, intervalOf(reach, stageThatSaves(reach.tip, step))) > 0)
    .map((step) => nearestSaved(reach, step));
  return [...new Set(twins)].filter((step) => !taken.has(step));
}

/** A milestone with a mistake is reported and left out. */
export function sourceSteps(
  group: Group,
  last: { savedBy: LineageStage; step: number | null },
  errors: MistakeSet,
): SourceStep[] {
  const { at, pairs, rollback } = group;
  function each<T>(field: string, find: (reach: Reach) => T[]): T[] {
    const reach = { tip: last.savedBy, end: last.step, path: structurePath(group, field) };
    return unlessUnplannable(errors, () => find(reach)) ?? [];
  }
  function milestones(): number[] {
    if (at === undefined) {
      const advice = `${last.savedBy.stage.name} has no \`until\`, so say which checkpoint with \`at\`.`;
      return each('at', (reach) => [reach.end ?? fail(reach, advice)]);
    }
    if (Array.isArray(at)) {
      return at.flatMap((point, index) => each(`at[${index}]`, (reach) => [stepOf(reach, point)]));
    }
    return each('at', (reach) =>
      typeof at === 'object' ? stepsEvery(reach, at, errors) : [stepOf(reach, at)],
    );
  }

  if (pairs) {
    return pairs.flatMap((written, pair) =>
      each(`pairs[${pair}].at`, (reach) => [{ step: stepOf(reach, written.at), pair }]),
    );
  }
  const steps = milestones();
  if (rollback === undefined) return steps.map((step) => ({ step }));
  const twins = each('rollback', (reach) => twinsOf(reach, steps, rollback));
  return [...steps, ...twins].sort((a, b) => a - b).map((step) => ({ step }));
}
