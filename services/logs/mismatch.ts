// Checks a job's progress lines against its plan. docs/logs.md gives the rules in words.
import { batchAt, tokensAt, type BatchSchedule } from '../model/batch.ts';
import type { Finding } from '../model/digest.ts';
import { cornerSteps, rateAt, type RateSchedule } from '../model/rate.ts';
import type { LoggedRun } from './divergence/loss-watch.ts';
import { formatFigure } from './numbers.ts';
import { finite, type Progress } from './parse/reading.ts';
import { evidence } from './parse/text.ts';

const RATE_TOLERANCE = 0.01;
/** A script may leave padding out of its count of tokens. */
const TOKENS_TOLERANCE = 0.1;
/** The first line may come this many log intervals after the step that was loaded. */
const FIRST_INTERVALS = 5;

export interface PlanWatch {
  /** The step that the job was to load, as known at its first line. */
  fromStep: number | null;
  /** What the trainer said that it loaded; a null step is random weights. */
  load: { step: number | null; line: string } | null;
  /** The first line, until a second gives the log interval. */
  first: { step: number; line: string } | null;
  /** Whether the first line has been seen, or lost. */
  begun: boolean;
  skipped: number;
  tokens: { step: number; count: number; slack: number } | null;
}

export function newPlanWatch(): PlanWatch {
  return { fromStep: null, load: null, first: null, begun: false, skipped: 0, tokens: null };
}

export function noteLoad(
  watch: PlanWatch,
  step: number | null,
  line: string,
  run: LoggedRun,
): void {
  // A job can load a second model, such as a teacher, so one right load is enough.
  const right = watch.load !== null && watch.load.step === run.fromStep;
  if (!watch.begun && !right) watch.load = { step, line: evidence(line) };
}

/** The first step whose checkpoint a mismatch spoils, in a job that loaded `fromStep`. */
export function offPlanSince({ kind, step }: Finding, fromStep: number): number {
  const wrongStart = kind === 'first_step' || kind === 'wrong_resume';
  return wrongStart ? fromStep + 1 : Math.max(fromStep + 1, step);
}

/** Takes the next line into `watch`. */
export function watchPlan(
  watch: PlanWatch,
  progress: Progress,
  line: string,
  run: LoggedRun,
): Finding | null {
  const { batch = null, rate = null } = run.stage.training ?? {};
  watch.skipped += progress.skipped;
  const wrongStart = checkStart(watch, progress.step, line, run);
  if (wrongStart) return wrongStart;
  // The plan says nothing of the steps that an external run took before or takes after.
  if (progress.step <= run.stage.startStep || progress.step > (run.stage.endStep ?? Infinity))
    return null;

  const { step } = progress;
  const wrongTokens = batch && (checkBatch(batch, progress) ?? checkTokens(watch, batch, progress));
  if (wrongTokens)
    return { kind: 'tokens_per_step', step, message: wrongTokens, lines: [evidence(line)] };
  const wrongRate =
    rate && checkRate(rate, progress, watch.skipped + skippedBefore(watch, progress, run));
  return wrongRate ? { kind: 'rate', step, message: wrongRate, lines: [evidence(line)] } : null;
}

function checkStart(
  watch: PlanWatch,
  step: number,
  line: string,
  { stage, fromStep }: LoggedRun,
): Finding | null {
  const isFirst = !watch.begun;
  if (isFirst) watch.fromStep = fromStep;
  watch.begun = true;
  const { fromStep: from, load, first } = watch;
  if (from === null || (!isFirst && !first && step > from)) return null;
  const wrong = (at: number, what: string, lines: (string | undefined)[]): Finding => ({
    kind: 'first_step',
    step: at,
    message: `The job was to go on from ${from === 0 && stage.source ? "its source's weights" : `step ${from}`}, but ${what}.`,
    lines: lines.filter((text) => text !== undefined),
  });

  // A script may count from 0, and so print the loaded step again.
  // Its pattern may also match another counter later on, so only its first line is held to this.
  const tooEarly = stage.training?.log.kind === 'pattern' ? isFirst && step < from : step <= from;
  if (tooEarly) return wrong(step, `its log shows step ${step}`, [load?.line, evidence(line)]);

  if (isFirst) {
    const proven = from > 0 && step <= from + 1;
    if (load && !proven && load.step !== from) {
      const lines = [load.line, evidence(line)];
      if (load.step !== null && step > from + 1)
        return wrong(step, `it loaded step ${load.step}`, lines);
      if (load.step === null && (from > 0 || stage.source)) {
        return wrong(step, 'it started from random weights', lines);
      }
    }
    if (load?.step !== from) watch.first = { step, line: evidence(line) };
  } else if (first && step > first.step) {
    watch.first = null;
    if (first.step - from > FIRST_INTERVALS * (step - first.step)) {
      return wrong(first.step, `its log begins at step ${first.step}`, [
        first.line,
        evidence(line),
      ]);
    }
  }
  return null;
}

function checkBatch(batch: BatchSchedule, progress: Progress): string | null {
  const { step, seqLength } = progress;
  if (seqLength !== null && seqLength !== batch.seqLength) {
    return `The sequence length at step ${step} is ${seqLength}, but the plan has ${batch.seqLength}.`;
  }
  // Where the batch grows, a line can show the size on either side of the change.
  const near = [step - 1, step - 2, step].map((done) => batchAt(batch, done));
  if (progress.batch === null || near.includes(progress.batch)) return null;
  return `The global batch at step ${step} is ${progress.batch}, but the plan has ${near[0]}.`;
}

/** For a line that gives no batch, the growth of its count of tokens since the line before. */
function checkTokens(watch: PlanWatch, batch: BatchSchedule, progress: Progress): string | null {
  const { step, tokensSlack: slack } = progress;
  const count = finite(progress.tokens);
  if (progress.batch !== null || count === null || !Number.isFinite(slack)) return null;
  const before = watch.tokens;
  // A count that is printed as `1.2B` stands still for many lines.
  if (before && count === before.count) return null;
  watch.tokens = { step, count, slack };
  if (!before || step <= before.step || count < before.count) return null;

  const steps = step - before.step;
  const planned = (shift: number): number =>
    tokensAt(batch, step + shift) - tokensAt(batch, before.step + shift);
  const agrees = (tokens: number): boolean =>
    Math.abs(count - before.count - tokens) <= TOKENS_TOLERANCE * tokens + slack + before.slack;
  if ([0, 1, -1].map(planned).some(agrees)) return null;
  const seen = Math.round((count - before.count) / steps);
  return `The log shows ${seen} tokens a step at step ${step}, but the plan has ${Math.round(planned(0) / steps)}.`;
}

// A skipped step holds the scheduler back, and a checkpoint hands that lag on to later jobs, whose
// logs do not show it. So allow for as many as earlier jobs can plausibly have skipped.
function skippedBefore(watch: PlanWatch, progress: Progress, run: LoggedRun): number {
  const unseen = watch.fromStep ?? run.fromStep ?? progress.step;
  if (unseen === 0) return 0;
  return Math.ceil(progress.lossScale > 1 ? 50 + unseen / 200 : unseen / 1000);
}

function checkRate(schedule: RateSchedule, progress: Progress, lag: number): string | null {
  const { step, rateSlack } = progress;
  const rate = finite(progress.rate);
  if (rate === null) return null;
  // A scheduler that has never stepped shows 0. The skips are the cause, and have their own finding.
  if (rate === 0 && progress.lossOmitted && progress.skipped > 0) return null;
  if (isAmong(rate, rateSlack, [rateAt(schedule, step)])) return null;
  // One step either way, for a script that prints before its scheduler moves or counts from 0.
  const [from, to] = [Math.max(0, step - 1 - lag), step + 1];
  const steps = [from, to, ...cornerSteps(schedule).filter((at) => at > from && at < to)];
  const planned = steps.map((at) => rateAt(schedule, at));
  if (isAmong(rate, rateSlack, planned)) return null;
  return `The learning rate at step ${step} is ${formatFigure(rate)}, but the plan has ${formatFigure(rateAt(schedule, step))}.`;
}

function isAmong(rate: number, slack: number, planned: number[]): boolean {
  return (
    rate >= Math.min(...planned) * (1 - RATE_TOLERANCE) - slack &&
    rate <= Math.max(...planned) * (1 + RATE_TOLERANCE) + slack
  );
}
