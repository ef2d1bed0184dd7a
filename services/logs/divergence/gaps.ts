// Judges lines that have no true loss: it is NaN or left out, or the step was skipped.
import { isNotFinite, type Progress } from '../parse/reading.ts';
import {
  newStreak,
  firstSuspectStep,
  evidenceLines,
  type Divergence,
  type Gap,
  type LossWatch,
  type LoggedRun,
} from './loss-watch.ts';

export const LINES_WITHOUT_LOSS = 3;
/** fp16 skips about 20 steps at its start, while it halves a loss scale of 2^32. */
const STEPS_SKIPPED = 50;
/** With no loss scale to lower, a skip is one bad batch at most. */
const STEPS_SKIPPED_UNSCALED = 10;
/** A line gives the gradient norm of its last step alone, so it takes many to speak for all steps. */
const LINES_OF_OVERFLOW = 10;

export function nanDivergence(
  watch: LossWatch,
  step: number,
  line: string,
  run: LoggedRun,
  of: 'loss' | 'gradient' = 'loss',
): Divergence {
  const since = firstSuspectStep(watch, step, run);
  const message = `The ${of} was NaN or infinite at step ${step}.`;
  return { kind: 'nan', step, since, message, lines: evidenceLines(watch, line) };
}

export function extendGap(watch: LossWatch, step: number, line: string, run: LoggedRun): Gap {
  const gap = (watch.gap ??= { ...newStreak(watch, step, line, run), badLines: 0, applied: false });
  gap.lines += 1;
  return gap;
}

export function watchGap(
  watch: LossWatch,
  progress: Progress,
  line: string,
  run: LoggedRun,
): Divergence | null {
  const { step, skipped, lossScale } = progress;
  const gap = extendGap(watch, step, line, run);
  const nan = progress.skippedForNan > 0 || isNotFinite(progress.loss);
  gap.applied = skipped === 0;
  if (gap.applied || nan) gap.badLines += 1;
  gap.skippedFrom ??= Math.max(1, gap.began - Math.max(0, skipped - 1));
  gap.overflowed ||=
    progress.overflowed === true ||
    nan ||
    isNotFinite(progress.gradNorm) ||
    lossScale < (gap.lossScale ?? 0);
  gap.lossScale = Math.max(gap.lossScale ?? 1, lossScale);

  const allowed = isUnscaled(gap) ? STEPS_SKIPPED_UNSCALED : STEPS_SKIPPED;
  const lasts = !gap.applied && step - gap.skippedFrom + 1 >= allowed;
  if (gap.badLines < LINES_WITHOUT_LOSS && !lasts) return null;
  return nan ? nanDivergence(watch, step, line, run) : noLoss(watch, gap, step, line);
}

/** The verdict on a gap that no later line will close. */
export function gapAtEnd(watch: LossWatch, end: 'log' | 'stage'): Divergence | null {
  const { gap, step } = watch;
  if (!gap || gap.zeros || step === null) return null;
  // Steps that were taken with no loss have spoilt the weights.
  if (gap.applied) return noLoss(watch, gap, step, gap.line);
  const steps = step - (gap.skippedFrom ?? gap.began) + 1;
  const learnedNothing = watch.lossStep === null && steps >= LINES_WITHOUT_LOSS;
  const hopeless = learnedNothing && (isUnscaled(gap) || end === 'stage');
  return hopeless ? noLoss(watch, gap, step, gap.line) : null;
}

function isUnscaled({ lossScale, overflowed }: Gap): boolean {
  return lossScale === 1 && !overflowed;
}

/** A trainer that does not count its skips still shows them, by a gradient norm that overflows. */
export function watchOverflow(
  watch: LossWatch,
  { step, gradNorm, skipped }: Progress,
  line: string,
  run: LoggedRun,
): Divergence | null {
  if (!isNotFinite(gradNorm) || skipped > 0) return (watch.overflow = null);
  const overflow = (watch.overflow ??= newStreak(watch, step, line, run));
  overflow.lines += 1;
  if (overflow.lines < LINES_OF_OVERFLOW || step - overflow.began + 1 < STEPS_SKIPPED) return null;
  const message = `The gradient norm was NaN or infinite on every line from step ${overflow.began} to step ${step}, so the updates are being skipped.`;
  return { kind: 'nan', step, since: overflow.since, message, lines: evidenceLines(watch, line) };
}

function noLoss(watch: LossWatch, gap: Gap, step: number, line: string): Divergence {
  const lines = evidenceLines(watch, line);
  if (!gap.applied && !gap.overflowed) {
    // The weights have not changed, so every checkpoint from before the skips is sound.
    const since = gap.skippedFrom ?? gap.began;
    const message =
      `Every update from step ${since} to step ${step} was skipped, and no overflow explains it. ` +
      "The optimizer's step is probably failing, as it does when a checkpoint is loaded under " +
      'another optimizer or ZeRO stage: give the stage those that wrote its checkpoint.';
    return { kind: 'skipped_updates', step, since, message, lines };
  }
  const why = gap.applied
    ? 'the trainer leaves out a loss that is NaN'
    : 'every update was skipped';
  const message = `The log has no loss from step ${gap.began} to step ${step}: ${why}.`;
  return { kind: 'missing_loss', step, since: gap.since, message, lines };
}
