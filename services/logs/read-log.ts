// Turns a log's new bytes into metric points and an up-to-date digest.
import type { MetricPoint } from '../model/digest.ts';
import type { LogFormat } from '../model/log-format.ts';
import { divergenceAtLogEnd } from './divergence/index.ts';
import { suspectSince } from './divergence/loss-watch.ts';
import { newLog, type LogState, type ReadContext } from './log-state.ts';
import { CUES, readLines, flushReadings } from './parse/dialects.ts';
import { splitLines } from './parse/lines.ts';
import type { Reading } from './parse/reading.ts';
import { noteSign } from './parse/signs.ts';
import { evidence } from './parse/text.ts';
import { takeReading, type LogPass } from './take-reading.ts';

/** Small strings are far cheaper to make and to collect than one of megabytes. */
const BLOCK_BYTES = 64 * 1024;
const LINE_END = Uint8Array.of(0x0a);
/** One timeout can be the machine's fault. */
const PATTERN_TRIES = 2;

/** Never throws, and leaves `previous` as it was. */
export function readLog(
  previous: LogState,
  bytes: Uint8Array,
  context: ReadContext,
): LogState & { points: MetricPoint[] } {
  // Fields that a later version adds get their first values here.
  const fresh = newLog();
  const digest = { ...fresh.digest, ...structuredClone(previous.digest) };
  const reader = { ...fresh.reader, ...structuredClone(previous.reader) };
  reader.loss = { ...fresh.reader.loss, ...reader.loss };
  const pass: LogPass = { digest, reader, points: [], context, whole: true };

  // A user's pattern gets the read in one piece, under one time limit.
  const size = context.stage.training?.log.kind === 'pattern' ? bytes.length : BLOCK_BYTES;
  for (let at = 0; at < bytes.length; at += size) takeBytes(pass, bytes.subarray(at, at + size));
  if (context.last) {
    pass.whole = false;
    takeBytes(pass, LINE_END);
    for (const reading of flushReadings(reader.dialect)) takeReading(pass, reading, '');
    digest.divergence ??= divergenceAtLogEnd(reader.loss);
  }
  // Nothing may stay suspect once no line, of this job or the next, can clear it.
  const over = context.last && (digest.last?.step ?? 0) >= (context.stage.endStep ?? Infinity);
  digest.suspectSince = digest.divergence || over ? null : suspectSince(reader.loss);
  timeSteps(pass, previous.digest.last?.step);
  return { digest, reader, points: pass.points };
}

function takeBytes(pass: LogPass, bytes: Uint8Array): void {
  const format = pass.context.stage.training?.log;
  const cue = CUES[format?.kind ?? 'megatron'];
  const { lines, pending } = splitLines(pass.reader.pending, bytes, cue);
  pass.reader.pending = pending;
  const readings = format ? readSafely(pass, format, lines) : [];
  for (const [index, line] of lines.entries()) {
    const said = readings[index] ?? [];
    for (const reading of said) takeReading(pass, reading, line);
    // An error can land on the end of a progress line that was cut off before its last bar.
    if (said.length === 0 || !line.endsWith('|'))
      noteSign(pass.digest.signs, line, pass.reader.dialect);
  }
}

function readSafely(
  { digest, reader, context }: LogPass,
  format: LogFormat,
  lines: string[],
): Reading[][] {
  for (let tries = 1; digest.unreadable === null; tries++) {
    try {
      return readLines(format, reader.dialect, lines, context.fromStep);
    } catch (error) {
      if (error instanceof SyntaxError) {
        digest.unreadable = `A log pattern is not valid. ${evidence(error.message)}`;
      } else if (tries === PATTERN_TRIES) {
        digest.unreadable =
          'A log pattern takes too long to match. Look for a repeat inside a repeat, as in (a+)+.';
      }
    }
  }
  return [];
}

/** For a log that prints no step times, measures the pace between reads that were not late. */
function timeSteps({ digest, reader, context }: LogPass, stepBefore: number | undefined): void {
  if (context.late) reader.timedFrom = null;
  const { last } = digest;
  if (context.late || !last || last.step === stepBefore || reader.seconds.length > 0) return;
  const from = reader.timedFrom;
  if (!from || last.step <= from.step) reader.timedFrom = last;
  else if (last.at > from.at)
    digest.secondsPerStep = (last.at - from.at) / 1000 / (last.step - from.step);
}
