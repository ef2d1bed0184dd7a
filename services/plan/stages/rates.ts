// Which curve a stage gets, and the slips that it shows.
import { batchAt, batchSchedule, samplesAt } from '../../model/batch.ts';
import { extend } from '../../model/extend.ts';
import { formatRate } from '../../model/format.ts';
import { isEndless, rateAt, type RateSchedule } from '../../model/rate.ts';
import type { Trainer } from '../../trainers/trainer.ts';
import type { SourceInLineage } from '../expand.ts';
import { lastStage } from '../lineage.ts';
import { fail, noteMistake, type Scope, warn } from '../scope.ts';
import type { StageStart } from '../span.ts';
import { cooldownCurve, followedCurve, newCurve } from './curves.ts';
import type { CurveContext, RateSettings } from './curves.ts';

export interface PlannedRate {
  rate: RateSchedule | null;
  nominal: number | null;
  provisional: boolean;
  /** The range test that it waits for. */
  test: string | null;
}

export interface RateRequest extends StageStart {
  trainer: Trainer;
  endStep: number | null;
  origin: SourceInLineage | null;
  weightsOnly: boolean;
}

/** The rate that a branch finds at its source. */
interface Found {
  curve: RateSchedule;
  rate: number;
  /** The decay has run its whole course. */
  cooled: boolean;
  byCooldown: boolean;
}

/** How a branch departs from the peak that it inherits. */
interface FieldChange {
  /** It gives a peak of its own. */
  peak: boolean;
  /** What a change of batch multiplies the rate by. */
  factor: number;
}

export const NO_RATE: PlannedRate = { rate: null, nominal: null, provisional: false, test: null };

const STEP_CLOCK = batchSchedule(1, [{ samples: 0, global: 1 }]);
const PROVISIONAL_RATE = 1e-4;
const JUMP = 0.02;
const NEARLY_FLAT = 0.5;
const CURVE_FIELDS = ['decay', 'until', 'rewarm', 'plateau', 'descent', 'hold'] as const;

/** A product keeps twelve figures, so that flags carry no floating-point dust. */
function times(factor: number, rate: number): number {
  return factor === 1 ? rate : Number((rate * factor).toPrecision(12));
}

function peakOf(
  scope: Scope,
  peak: NonNullable<RateSettings['peak']>,
): PlannedRate & { nominal: number } {
  if (typeof peak === 'number') return { ...NO_RATE, nominal: peak };
  const [test, ...others] = scope.planning.membersNamed(peak.from) ?? [];
  if (!test || others.length > 0 || !lastStage(test).training?.rangeTestFile) {
    fail(scope, 'lr.peak.from', `${peak.from} is not one stage with \`rangeTest: true\`.`);
  }
  const suggested = scope.planning.choices.suggestedRate(test.name);
  const nominal = times(peak.times ?? 1, suggested ?? peak.provisional ?? PROVISIONAL_RATE);
  return { rate: null, nominal, provisional: suggested === undefined, test: test.name };
}

function foundAt({ savedBy, source }: SourceInLineage): Found | null {
  const curve = savedBy.stage.training.rate;
  if (!curve) return null;
  const cooled = !isEndless(curve) && samplesAt(curve.clock, source.step) >= curve.end;
  const byCooldown = curve.decay.style === 'cooldown';
  return { curve, rate: rateAt(curve, source.step), cooled, byCooldown };
}

function scaleFactor(lr: RateSettings, { batch, startStep, origin }: RateRequest): number {
  const before = origin?.savedBy.stage.training.batch;
  if (!lr.scale || lr.scale === 'none' || !batch || !before || batch.segments.length > 1) return 1;
  const tokens = batchAt(batch, startStep) * batch.seqLength;
  const k = tokens / (batchAt(before, origin.source.step) * before.seqLength);
  return lr.scale === 'sqrt' ? Math.sqrt(k) : k;
}

function withoutPeak(scope: Scope, request: RateRequest): PlannedRate {
  const { kind } = scope.group;
  const { lr = {}, trainer } = scope.layer.settings;
  if (kind === 'external') return NO_RATE;
  if (kind === 'cooldown' && trainer !== 'script') {
    const message =
      'A cooldown needs `lr.peak`, the rate that its source runs at. ' +
      'Without it, the trainer would cool down from a default of its own.';
    fail(scope, 'lr.peak', message);
  }
  if (Object.keys(scope.own.lr ?? {}).length > 0 || (lr.warmup ?? lr.decay) !== undefined) {
    fail(scope, 'lr.peak', 'The other `lr` fields need a peak.');
  }
  if (request.origin && !request.weightsOnly) {
    const message =
      "There is no `lr`, so the trainer may keep its checkpoint's schedule or warm up again, " +
      'and its log cannot be checked.';
    warn(scope, 'unplanned_rate', '', message);
  }
  return NO_RATE;
}

function complainOfFields(scope: Scope, request: RateRequest): void {
  const own = scope.own.lr ?? {};
  const isBranch = request.origin !== null && !request.weightsOnly;
  const inherited = request.origin?.savedBy.layer.settings.lr;
  if (scope.group.kind === 'cooldown') {
    for (const field of CURVE_FIELDS.filter((each) => own[each] !== undefined)) {
      const message = `A cooldown cannot have \`lr.${field}\`. It falls along \`lr.shape\` for its \`length\`.`;
      noteMistake(scope, `lr.${field}`, message);
    }
    const { fraction = 'R/T', shape = 'minus-sqrt' } = scope.layer.settings.lr ?? {};
    const trainer = scope.layer.settings.trainer ?? 'megatron-deepspeed';
    if (fraction !== 'R/T' && (trainer !== 'megatron-deepspeed' || shape !== 'minus-sqrt')) {
      noteMistake(
        scope,
        'lr.fraction',
        "Only megatron-deepspeed's minus-sqrt cooldown has a fraction.",
      );
    }
  }
  if (!request.origin && own.rewarm !== undefined) {
    noteMistake(scope, 'lr.rewarm', 'Only a stage with a source can re-warm. Use `lr.warmup`.');
  }
  const changed = own.warmup && own.warmup !== inherited?.warmup;
  if (isBranch && changed && request.origin?.savedBy.stage.training.rate) {
    const message = `\`warmup\` counts from step 0, and this stage starts at step ${request.startStep}. To warm up again, use \`lr.rewarm\`.`;
    noteMistake(scope, 'lr.warmup', message);
  }
}

function branchCurve(
  context: CurveContext,
  found: Found | null,
  change: FieldChange,
): RateSchedule {
  const { scope, lr, nominal } = context;
  const carried = found && !change.peak ? times(change.factor, found.rate) : nominal;
  if (scope.group.kind === 'cooldown') return cooldownCurve(context, carried);
  if (!found) return newCurve(context, nominal, { rate: 0 });

  const own = scope.own.lr ?? {};
  const decaying = found.curve.decay.style !== 'constant';
  const reshaped =
    change.peak ||
    lr.rewarm !== undefined ||
    CURVE_FIELDS.some((field) => own[field] !== undefined) ||
    (own.min !== undefined && decaying);
  // What follows a finished cooldown inherits the peak that the cooldown itself inherited.
  if (reshaped || (found.cooled && found.byCooldown)) {
    return newCurve(context, found.cooled || lr.rewarm !== undefined ? nominal : carried, found);
  }
  if (found.cooled && found.rate === 0) {
    const message =
      "The source's decay has ended at a rate of 0. Give this stage `lr.rewarm` or `lr.peak`.";
    fail(scope, 'from', message);
  }
  return followedCurve(context, found.curve, change.factor);
}

function warnOfSlips(
  context: CurveContext,
  rate: RateSchedule,
  found: Found | null,
  change: FieldChange,
): void {
  const { scope, lr, startStep } = context;
  const isCooldown = scope.group.kind === 'cooldown';
  const first = rateAt(rate, startStep);
  if (isCooldown && rate.min > NEARLY_FLAT * rate.peak) {
    const message = `The cooldown falls only from ${formatRate(rate.peak)} to ${formatRate(rate.min)}.`;
    warn(scope, 'flat_cooldown', 'lr.min', message);
  }
  if (isCooldown && lr.fraction !== undefined && lr.fraction !== 'R/T') {
    const stock = lr.fraction === 'S/T' ? `it starts at ${formatRate(first)}` : 'this needs a fork';
    const message = `The fraction is S/T. Megatron-DeepSpeed reads it as the share spent cooling, R/T, so ${stock}.`;
    warn(scope, 'reversed_fraction', 'lr.fraction', message);
  }
  if (!found) return;
  if (samplesAt(found.curve.clock, startStep) < found.curve.warmup) {
    const message = `Step ${startStep} is inside the warm-up, at ${formatRate(found.rate)} of ${formatRate(found.curve.peak)}.`;
    warn(scope, 'inside_warmup', 'at', message);
  }
  if (found.cooled && !isCooldown && lr.rewarm === undefined) {
    const message = `The source has cooled to ${formatRate(found.rate)}, and this goes on at ${formatRate(first)} without re-warming. Set \`lr.rewarm\`, or branch before the decay.`;
    warn(scope, 'cooled_source', 'from', message);
  }
  const expected = found.rate * (lr.rewarm === undefined || isCooldown ? change.factor : 1);
  if (Math.abs(first - expected) > JUMP * Math.max(first, expected)) {
    const message = `The rate jumps from ${formatRate(found.rate)} to ${formatRate(first)} at step ${startStep}.`;
    warn(scope, 'rate_jump', 'lr', message);
  }
}

export function planRate(scope: Scope, request: RateRequest): PlannedRate {
  const { origin, trainer, batch } = request;
  const lr = scope.layer.settings.lr ?? {};
  if (lr.peak === undefined) return withoutPeak(scope, request);
  complainOfFields(scope, request);

  const found = origin && foundAt(origin);
  const inherited = origin?.savedBy.peak ?? null;
  const own = scope.own.lr?.peak;
  // To repeat the inherited peak changes nothing, unless the rate has since fallen all the way.
  const ownPeak =
    inherited === null || (own !== undefined && (own !== inherited || !!found?.cooled));
  const change = { peak: ownPeak, factor: ownPeak ? 1 : scaleFactor(lr, request) };
  const stated = peakOf(scope, lr.peak);
  const nominal = times(change.factor, stated.nominal);
  const provisional = ownPeak
    ? stated.provisional
    : !!origin?.savedBy.stage.training.provisionalRate;

  const clock = batch && trainer.counts === 'samples' ? batch : STEP_CLOCK;
  const context = extend(request, { scope, lr, clock, nominal });
  if (!origin || request.weightsOnly) {
    const rate = newCurve(context, nominal, null);
    if (found?.cooled && rate.warmup === 0) {
      const message = `The source has cooled, and this restarts at ${formatRate(nominal)} with no warm-up. Set \`lr.warmup\`.`;
      warn(scope, 'cooled_source', 'from', message);
    }
    return { rate, nominal, provisional, test: stated.test };
  }
  const rate = branchCurve(context, found, change);
  warnOfSlips(context, rate, found, change);
  return { rate, nominal, provisional, test: stated.test };
}
