// Judges a run's losses, one progress line at a time. docs/logs.md gives the rules in words.
import { pushToWindow } from '../numbers.ts';
import { isNotFinite, type Progress } from '../parse/reading.ts';
import { gapAtEnd, nanDivergence, watchGap, watchOverflow } from './gaps.ts';
import { SMOOTHING_LINES, type Divergence, type LossWatch, type LoggedRun } from './loss-watch.ts';
import { riseAtLogEnd, riseAtStageEnd, watchLevel } from './spikes.ts';
import { swingAtStageEnd, watchSwing } from './swings.ts';
import { noteZero, watchZeros, zerosAtEnd } from './zeros.ts';

/** Keeps sums of losses finite, as JSON needs. */
const MAX_LOSS = 1e30;
/** A first loss under this is an RL loss that has yet to grow. */
const ABOUT_ZERO = 0.05;

/** Takes the next line into `watch`. */
export function watchLoss(
  watch: LossWatch,
  progress: Progress,
  line: string,
  run: LoggedRun,
): Divergence | null {
  const { step, loss, lossOmitted } = progress;
  if (loss === null && !lossOmitted) return null;
  watch.step = step;
  if (loss === null || lossOmitted || !Number.isFinite(loss)) {
    const nan = isNotFinite(loss) || isNotFinite(progress.gradNorm);
    return nan && progress.skipped === 0
      ? nanDivergence(watch, step, line, run)
      : watchGap(watch, progress, line, run);
  }
  if (noteZero(watch, progress, line, run)) return watchZeros(watch, step, line, run);

  watch.gap = null;
  watch.signed ||= loss < (watch.recent.length === 0 ? ABOUT_ZERO : 0);
  const bounded = Math.min(MAX_LOSS, Math.max(-MAX_LOSS, loss));
  pushToWindow(watch.recent, bounded, SMOOTHING_LINES);
  const swing = watchSwing(watch, step, bounded, line, run);
  const spike = watchLevel(watch, step, bounded, line, run);
  const overflow = watchOverflow(watch, progress, line, run);
  return swing ?? spike ?? overflow;
}

/** The verdict when a job's log ends. What is still undecided then is left to the next job. */
export function divergenceAtLogEnd(watch: LossWatch): Divergence | null {
  return zerosAtEnd(watch) ?? gapAtEnd(watch, 'log') ?? riseAtLogEnd(watch);
}

/** The verdict at a stage's last step, when there are no more steps in which to recover. */
export function divergenceAtStageEnd(
  watch: LossWatch,
  line: string,
  run: LoggedRun,
): Divergence | null {
  const verdict =
    zerosAtEnd(watch) ??
    gapAtEnd(watch, 'stage') ??
    swingAtStageEnd(watch, line, run) ??
    riseAtStageEnd(watch, line);
  watch.gap = null;
  watch.rise = null;
  watch.swing = null;
  return verdict;
}
