// What each kind of line does to the digest.
import { tokensAt } from '../model/batch.ts';
import type { MetricPoint } from '../model/digest.ts';
import type { PlannedStage } from '../model/stage.ts';
import { nanDivergence } from './divergence/gaps.ts';
import { divergenceAtStageEnd, watchLoss } from './divergence/index.ts';
import { periodSteps, newLossWatch, SETTLING_LINES } from './divergence/loss-watch.ts';
import { resumeWatch } from './divergence/spikes.ts';
import { unmaskLoss, zerosAtNanValidation } from './divergence/zeros.ts';
import type { LogState, ReadContext } from './log-state.ts';
import { noteLoad, watchPlan } from './mismatch.ts';
import { median, pushToWindow } from './numbers.ts';
import { finite, isNotFinite, type Progress, type Reading } from './parse/reading.ts';
import { judgeResume, noteOpening, trainedLoss } from './resume.ts';

/** One call's working copy of the state. */
export interface LogPass extends LogState {
  points: MetricPoint[];
  context: ReadContext;
  /** False for a last line with no end, whose last number may be cut short. */
  whole: boolean;
}

const STEP_TIMES = 9;

export function takeReading(pass: LogPass, reading: Reading, line: string): void {
  const { digest, reader, context } = pass;
  switch (reading.kind) {
    case 'progress':
      return takeProgress(pass, reading, reading.line ?? line);
    case 'validation':
      return takeValidation(pass, reading, line);
    case 'tested':
    case 'busy':
      return noteActivity(pass);
    case 'saved':
      return takeSave(pass, reading.step);
    case 'loaded':
      reader.restarted = true;
      return noteLoad(reader.plan, reading.step, line, context);
    case 'sizes':
      reader.seqLength = reading.seqLength;
      reader.batch = reading.batch;
      return;
    case 'passed_over':
      reader.passedOver = true;
      return;
    case 'overflow':
      reader.overflowed = true;
      return;
    case 'fatal': {
      if (isRangeTest(context.stage)) return;
      // Some versions count the error's step from the job's start, or give -1.
      const step = Math.max(reading.step ?? 0, (digest.last?.step ?? context.fromStep ?? 0) + 1);
      digest.divergence ??= nanDivergence(reader.loss, step, line, context, reading.of);
    }
  }
}

// A range test drives the loss up on purpose, at rates of its own.
function isRangeTest(stage: PlannedStage): boolean {
  return Boolean(stage.training?.rangeTestFile);
}

function noteActivity({ digest, reader, context }: LogPass): void {
  // The wait for a restarted trainer is no pause of a running one.
  if (digest.activeAt !== null && !context.late && !reader.restarted) {
    digest.longestPauseMs = Math.max(digest.longestPauseMs, context.now - digest.activeAt);
  }
  digest.activeAt = context.now;
}

function takeSave(pass: LogPass, named: number | null): void {
  const { digest, reader } = pass;
  const step = named ?? digest.last?.step ?? null;
  if (step !== reader.savedStep) digest.saves += 1;
  reader.savedStep = step;
  noteActivity(pass);
}

function takeValidation(
  pass: LogPass,
  reading: Extract<Reading, { kind: 'validation' }>,
  line: string,
): void {
  const { digest, reader, context } = pass;
  noteActivity(pass);
  const step = reading.step ?? digest.last?.step ?? context.fromStep;
  reader.validationSet ??= reading.set;
  if (step === null || reading.set !== reader.validationSet) return;
  if (step !== reader.evaluatedStep) digest.evaluations += 1;
  reader.evaluatedStep = step;

  const loss = finite(reading.loss);
  // An older result must not speak for weights that now give NaN.
  digest.validation = loss === null ? null : { step, loss };
  if (loss === null) {
    digest.divergence ??= zerosAtNanValidation(reader.loss, line);
    return;
  }
  // A validation is better evidence of a wrong resume than the opening loss alone was.
  const { mismatch, opening } = digest;
  if (!mismatch || (mismatch.kind === 'wrong_resume' && mismatch.step === opening?.step))
    digest.mismatch = judgeResume(pass, context, line) ?? mismatch;
  pass.points.push({
    step,
    tokens: null,
    loss: null,
    nonFinite: false,
    validationLoss: loss,
    rate: null,
    gradNorm: null,
    tokensPerSecond: null,
  });
}

function takeProgress(pass: LogPass, progress: Progress, line: string): void {
  const { digest, reader, context } = pass;
  const { step } = progress;
  const before = digest.last?.step ?? -1;
  progress.loss = unmaskLoss(reader.loss, progress);
  const nan = isNotFinite(progress.loss);
  const again = step === before && !reader.restarted;
  if (again && !addsToStep(pass, progress)) return;
  if (step < before && (!pass.whole || isLateAndEmpty(pass, progress))) return;

  progress.seqLength ??= reader.seqLength;
  progress.batch ??= reader.batch;
  // A router's loss can still be printed while the one that matters is NaN.
  if (progress.listsLosses && progress.loss === null && reader.loss.lossStep !== null)
    progress.lossOmitted = true;
  // A loss says nothing of the training if every step since the line before was skipped.
  if (progress.skipped > 0 && progress.skipped === step - Math.max(before, context.fromStep ?? 0))
    progress.lossOmitted = true;
  if (reader.passedOver) progress.lossOmitted = false;
  if (before < 0 || hasRestarted(pass, step)) forgetLosses(pass, step);
  noteActivity(pass);
  reader.restarted = false;
  reader.passedOver = false;
  progress.overflowed = reader.overflowed;
  reader.overflowed = false;

  digest.last = { step, at: context.now };
  digest.first ??= digest.last;
  if (!again) digest.signs = {};
  const point = keepPoint(pass, progress, again);
  digest.loss = point.loss;
  const seconds = finite(progress.secondsPerStep);
  if (seconds !== null && seconds > 0) {
    pushToWindow(reader.seconds, seconds, STEP_TIMES);
    digest.secondsPerStep = median(reader.seconds);
  }
  if (isRangeTest(context.stage)) return;

  if (!digest.mismatch && pass.whole && !progress.stepGuessed)
    digest.mismatch = watchPlan(reader.plan, progress, line, context);
  if (nan || step > (reader.loss.step ?? -1)) judgeLoss(pass, progress, line);
  const end = context.stage.endStep ?? Infinity;
  if (before < end && step >= end) {
    const divergence = divergenceAtStageEnd(reader.loss, line, context);
    digest.divergence ??= divergence;
  }
}

/** A pipeline stage that has no loss can lag behind the one that has, and must not undo its point. */
function isLateAndEmpty(pass: LogPass, { step, loss, lossOmitted }: Progress): boolean {
  const judged = pass.reader.loss.step ?? -1;
  return loss === null && !lossOmitted && step <= judged && !hasRestarted(pass, step);
}

/** Whether a second line for a step is more than another rank's copy of the first. */
function addsToStep({ digest, reader }: LogPass, progress: Progress): boolean {
  const { step, loss, skipped } = progress;
  const { point, fromAnneal = false } = reader.latest ?? {};
  if (progress.adds || (progress.fromAnneal && !fromAnneal)) return true;
  if (fromAnneal && digest.loss !== null && loss !== null) return false;
  const lacked = (['rate', 'gradNorm', 'tokensPerSecond'] as const).some(
    (name) => point?.[name] === null && finite(progress[name]) !== null,
  );
  if (lacked || loss === null) return lacked;
  if (!Number.isFinite(loss)) return !digest.divergence && skipped === 0;
  return digest.loss === null && reader.loss.step !== step;
}

/** A later point replaces an earlier one of its step in the store, so it must hold both's figures. */
function keepPoint(pass: LogPass, progress: Progress, again: boolean): MetricPoint {
  const { reader, context } = pass;
  const earlier = again ? reader.latest : null;
  let point = pointOf(progress, context.stage);
  if (earlier) {
    const wins = progress.fromAnneal === true || point.nonFinite;
    const [first, second] = wins ? [point, earlier.point] : [earlier.point, point];
    const nonFinite = first.nonFinite || (second.nonFinite && first.loss === null);
    point = {
      ...point,
      tokens: progress.tokens === null ? earlier.point.tokens : point.tokens,
      loss: nonFinite ? null : (first.loss ?? second.loss),
      nonFinite,
      rate: first.rate ?? second.rate,
      gradNorm: first.gradNorm ?? second.gradNorm,
      tokensPerSecond: first.tokensPerSecond ?? second.tokensPerSecond,
    };
  }
  reader.latest = { point, fromAnneal: Boolean(progress.fromAnneal ?? earlier?.fromAnneal) };
  pass.points.push(point);
  return point;
}

/** A small step back with no word of a load is a slow rank's line, and is not judged twice. */
function hasRestarted({ digest, reader, context }: LogPass, step: number): boolean {
  const judged = reader.loss.step;
  if (reader.restarted || judged === null) return reader.restarted;
  const beforeDivergence = context.fromStep === null && step <= (digest.divergence?.since ?? -1);
  return beforeDivergence || judged - step > periodSteps(context.stage);
}

/** The data may have changed with the restart, so the earlier losses are no measure of the next. */
function forgetLosses(pass: LogPass, step: number): void {
  const { digest, reader, context } = pass;
  const { lossBefore } = reader;
  const { fromStep } = context;
  reader.trained = trainedLoss(pass);
  reader.loss =
    lossBefore && fromStep !== null ? resumeWatch(lossBefore, fromStep) : newLossWatch();
  reader.loss.signed = reader.trained?.signed ?? false;
  reader.lossBefore = null;
  // A job that starts inside a spike is expected to open high.
  reader.firstLosses = reader.loss.rise ? null : [];
  digest.opening = null;
  reader.timedFrom = null;
  // Nobody else can clear an external run's divergence: its owner has gone back to before it.
  if (fromStep === null && digest.divergence && step <= digest.divergence.step) {
    digest.divergence = null;
  }
}

function judgeLoss(pass: LogPass, progress: Progress, line: string): void {
  const { digest, reader, context } = pass;
  const divergence = watchLoss(reader.loss, progress, line, context);
  digest.divergence ??= divergence;
  if (reader.loss.lossStep !== progress.step || finite(progress.loss) === null) return;

  if (noteOpening(pass, line)) digest.mismatch ??= judgeResume(pass, context, line);
  const { recent } = reader.loss;
  const smoothed = median(recent);
  digest.smoothedLoss = smoothed;
  if (progress.step > (context.stage.policy.recover?.byStep ?? -1)) return;
  // The median of the first few losses is a stand-in, which a better one replaces.
  digest.recoveredTo =
    recent.length <= SETTLING_LINES ? smoothed : Math.min(digest.recoveredTo ?? smoothed, smoothed);
}

function pointOf(progress: Progress, stage: PlannedStage): MetricPoint {
  const { step, loss, batch, secondsPerStep } = progress;
  const planned = stage.training?.batch;
  const seqLength = progress.seqLength ?? planned?.seqLength;
  const samples =
    progress.samplesPerSecond ?? (batch && secondsPerStep ? batch / secondsPerStep : null);
  const omittedNan = progress.lossOmitted && progress.skipped === 0;
  return {
    step,
    tokens: finite(
      progress.tokens ?? (planned && step >= stage.startStep ? tokensAt(planned, step) : null),
    ),
    loss: finite(loss),
    nonFinite: loss === null ? omittedNan || progress.skippedForNan > 0 : !Number.isFinite(loss),
    validationLoss: null,
    rate: finite(progress.rate),
    gradNorm: finite(progress.gradNorm),
    tokensPerSecond: finite(
      progress.tokensPerSecond ?? (samples && seqLength ? samples * seqLength : null),
    ),
  };
}
