// The lines of torchtitan. Every rank prints them, and none holds the learning rate.
import { isStep, parseLoggedNumber, progressAt, readFigure, type Reading } from './reading.ts';

/** Every line that `readTorchtitan` knows holds one of these. */
export const TORCHTITAN_CUE = /step|checkpoint/;

const METRICS = /(validate )?\bstep: *(\d+) +(?:\S.{0,200}? )??loss: *(\S+)(.*)/;
const SIZES = /global batch size (\d+),.{0,100} sequence length (\d+)/;
const STARTS = /Training starts at step (\d+)/;
const SAVED = /Finished (?:saving|staging) the checkpoint|Last step checkpoint completed/;
const SAVING = /(?:Saving|Staging) (?:the|a full|a model(?: weights)? only) checkpoint/;

export function readTorchtitan(line: string): Reading | null {
  const metrics = METRICS.exec(line);
  if (metrics) return readMetrics(metrics);
  const sizes = SIZES.exec(line);
  if (sizes) return { kind: 'sizes', batch: Number(sizes[1]), seqLength: Number(sizes[2]) };
  const loaded = Number(STARTS.exec(line)?.[1]) - 1;
  if (isStep(loaded)) return { kind: 'loaded', step: loaded };
  if (SAVED.test(line)) return { kind: 'saved', step: null };
  return SAVING.test(line) ? { kind: 'busy' } : null;
}

function readMetrics([, validates, stepText, lossText, rest = '']: string[]): Reading | null {
  const step = parseLoggedNumber(stepText);
  if (!isStep(step)) return null;
  const printed = readFigure(lossText).value;
  // A pipeline stage that has no loss prints -1, or a sum or a share of several -1s. In a
  // validation that share rounds to -0.0000.
  const loss = printed !== null && (printed < 0 || Object.is(printed, -0)) ? null : printed;
  if (validates) {
    return loss === null ? { kind: 'tested' } : { kind: 'validation', step, loss, set: '' };
  }
  const gradNorm = readFigure(/\b(?:grad_norm|gnorm): *(\S+)/.exec(rest)?.[1]).value;
  return { ...progressAt(step), loss, gradNorm };
}
