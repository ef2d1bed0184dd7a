// The errors with which a trainer stops itself on a NaN or an infinity.
import { isStep, parseNumber, type Reading } from './reading.ts';

/** Every line that `readFatal` knows holds one of these. */
export const FATAL_CUE = /NaN|Inf |nan|result|not finite|scale already/;

// A traceback also quotes the source that holds these words, but with no result or `Error:` before.
const FATAL = [
  // Megatron's rerun state machine logs its finding, or raises it when reruns are off.
  /Unexpected result (?:tensor\()?-?(?:nan|inf)\b/,
  /(?:Unexpected result |Error: ).{0,300}found (?:NaN|Inf) in /,
  /Error: (?:(?:nan|NaN) loss (?:encountered|detected)|[Ll]oss is (?:nan|NaN)\b)/,
  // torchtitan, which since 0.3.0 stops on such a loss before it has printed it.
  /Loss is not finite \(global_avg_loss=-?(?:nan|inf)\)/,
  // DeepSpeed, when the gradients overflow at every scale.
  /Exception: Current loss scale already at minimum/,
];

export function readFatal(line: string): Reading | null {
  if (!FATAL_CUE.test(line) || !FATAL.some((fatal) => fatal.test(line))) return null;
  const step = parseNumber(/\b(?:iteration|at step) #?(\d+)/.exec(line)?.[1]);
  const of = /grad norm|loss scale/.test(line) ? 'gradient' : 'loss';
  return { kind: 'fatal', of, step: isStep(step) ? step : null };
}
