// Tells a true loss of 0 from a NaN. Hugging Face's Trainer leaves NaN losses out of its mean, and
// so prints 0 once all of them are.
import { median } from '../numbers.ts';
import { finite, isNotFinite, type Progress } from '../parse/reading.ts';
import { LINES_WITHOUT_LOSS, extendGap } from './gaps.ts';
import {
  newStreak,
  evidenceLines,
  type Divergence,
  type LossWatch,
  type LoggedRun,
  type Streak,
} from './loss-watch.ts';

/** PyTorch's loss scale starts at 2^16, so its first skips are over before this. */
const STEPS_OF_ZERO = 20;
/** A cross-entropy does not get to 0 in one line from the first, while it is usually over the second. */
const NEAR_ZERO = 0.1;
const FAR_FROM_ZERO = 0.25;
/** After a NaN, DeepSpeed gives the same norm for good. A norm that keeps moving is of real gradients. */
const CHANGES_OF_NORM = 2;

/** NaN for a 0 that can be nothing else. Anneal's own lines mask nothing. */
export function unmaskLoss({ recent, signed }: LossWatch, progress: Progress): number | null {
  const { loss, gradNorm, fromAnneal } = progress;
  if (loss !== 0 || !isNotFinite(gradNorm) || fromAnneal || signed) return loss;
  return recent.length > 0 && Math.min(...recent) > NEAR_ZERO ? NaN : loss;
}

/** Takes any finite loss. True for a 0 that may be a NaN, which only its lasting will show. */
export function noteZero(
  watch: LossWatch,
  progress: Progress,
  line: string,
  run: LoggedRun,
): boolean {
  const { step, loss, gradNorm, fromAnneal } = progress;
  if (loss !== 0 || fromAnneal) {
    watch.zeros = null;
    return false;
  }
  const zeros = (watch.zeros ??= { ...newStreak(watch, step, line, run), norm: null, changes: 0 });
  const norm = finite(gradNorm) ?? zeros.norm;
  if (zeros.norm !== null && norm !== zeros.norm) zeros.changes += 1;
  zeros.norm = norm;
  zeros.lines += 1;
  if (isNotFinite(gradNorm)) return true;
  const { recent, signed } = watch;
  const dropped = (recent.at(-1) ?? 0) > NEAR_ZERO && median(recent) > FAR_FROM_ZERO;
  return dropped && !signed && zeros.changes < CHANGES_OF_NORM;
}

export function watchZeros(
  watch: LossWatch,
  step: number,
  line: string,
  run: LoggedRun,
): Divergence | null {
  const gap = extendGap(watch, step, line, run);
  gap.zeros = true;
  const lasts = gap.lines >= LINES_WITHOUT_LOSS && step - gap.began + 1 >= STEPS_OF_ZERO;
  return lasts ? masked(watch, gap, line) : null;
}

/** The verdict on zeros that no later line will end. */
export function zerosAtEnd(watch: LossWatch): Divergence | null {
  const { gap, zeros } = watch;
  if (!gap?.zeros || gap.lines < LINES_WITHOUT_LOSS) return null;
  // A few batches with nothing to learn from have no gradient either.
  const mayBeTrue = zeros?.began === gap.began && (zeros.norm === 0 || zeros.changes > 0);
  return mayBeTrue ? null : masked(watch, gap, gap.line);
}

/** A validation's NaN is not masked, so it settles zeros that no gradient norm speaks for. */
export function zerosAtNanValidation(watch: LossWatch, line: string): Divergence | null {
  const { gap, zeros } = watch;
  const streak = gap?.zeros ? gap : zeros?.norm === null ? zeros : null;
  return streak && streak.lines >= LINES_WITHOUT_LOSS ? masked(watch, streak, line) : null;
}

function masked(watch: LossWatch, { began, since }: Streak, line: string): Divergence {
  const step = watch.step ?? began;
  const message = `The loss was exactly 0 from step ${began} to step ${step}, which is how Hugging Face's Trainer prints a NaN.`;
  return { kind: 'nan', step, since, message, lines: evidenceLines(watch, line) };
}
