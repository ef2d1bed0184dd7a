// The errors with which a trainer stops itself on a NaN or an infinity.
import { isStep, parseLoggedNumber, type Reading } from './reading.ts';

/** Every line that `readFatal` knows holds one of these. */
export const FATAL_CUE = /NaN|[Ii]nf |nan|result|n(?:ot |on-)finite|loss scale/;

// A traceback also quotes the source that holds these words, but with no result or `Error:` before.
const FATAL = [
  // Megatron's rerun state machine logs its finding, or raises it when reruns are off.
  /Unexpected result (?:tensor\()?-?(?:nan|inf)\b/,
  /(?:Unexpected result |Error: ).{0,300}found (?:NaN|Inf) in /,
  // torchtitan, which since 0.3.0 stops on such a loss before it has printed it.
  /Loss is not finite \(global_avg_loss=-?(?:nan|inf)\)/,
  // DeepSpeed, when the gradients overflow at every scale.
  /Exception: Current loss scale already at minimum/,
];

/** The last line of a traceback, after any rank's prefix. A warning or a sample may only quote one. */
const RAISED =
  /^(?!.*warn)(?:\[[^\]]*\]:? ?|[\w.-]+(?: \d+)?: ){0,3} *(?:[\w.]*Error: (.*)|(Loss is .*stopping.*))/i;
const OF_A_NAN =
  /\b(?:nan|inf) loss\b|\bloss (?:is|became) (?:nan|inf)|returned nan values|total norm .{0,80} is non-finite|Minimum loss scale reached/i;

function isFatal(line: string): boolean {
  const [, raised, printed] = RAISED.exec(line) ?? [];
  return OF_A_NAN.test(raised ?? printed ?? '') || FATAL.some((fatal) => fatal.test(line));
}

export function readFatal(line: string): Reading | null {
  if (!FATAL_CUE.test(line) || !isFatal(line)) return null;
  const step = parseLoggedNumber(/\b(?:iteration|at step) #?(\d+)/.exec(line)?.[1]);
  const of = /grad norm|total norm|loss scale|Backward/.test(line) ? 'gradient' : 'loss';
  return { kind: 'fatal', of, step: isStep(step) ? step : null };
}
