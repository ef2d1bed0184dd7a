// What a job's log has shown so far. It is stored as JSON, so it holds no NaN or Infinity.

export interface LogDigest {
  /** The first and latest progress lines; null while none has been recognised. */
  first: { step: number; at: number } | null;
  last: { step: number; at: number } | null;
  /** When a new step, an evaluation or a save was last read. */
  activeAt: number | null;
  /** The longest that such activity has paused and then gone on, from reads that were not late. */
  longestPauseMs: number;
  /** How many saves, and how many evaluations, the log has shown from beginning to end. */
  saves: number;
  evaluations: number;
  secondsPerStep: number | null;
  loss: number | null;
  /** The median of the latest losses, which one step cannot move. */
  smoothedLoss: number | null;
  /** The lowest `smoothedLoss` at or before the stage's `recover.byStep`, if it has one. */
  recoveredTo: number | null;
  /** The loss that the job began with, once a few lines agree on it. Version 1 stored none. */
  opening?: Opening | null;
  validation: { step: number; loss: number } | null;
  /** The step where a rise began that is too short, so far, to call a divergence. */
  suspectSince: number | null;
  /** The first divergence. `since` is the first step whose weights cannot be trusted. */
  divergence: (Finding & { since: number }) | null;
  /** The first disagreement with the plan. */
  mismatch: Finding | null;
  /** The latest line that hints at each way to end, unless training went on after it. */
  signs: Partial<Record<Sign, string>>;
  /** Why progress is no longer read from this log. Its silence then says nothing about the job. */
  unreadable: string | null;
}

export interface Opening {
  step: number;
  loss: number;
  line: string;
}

export type Sign =
  'out_of_memory' | 'disk_full' | 'node_failure' | 'walltime' | 'preempted' | 'timed_exit';

export interface Finding {
  kind:
    | 'nan'
    | 'missing_loss'
    | 'skipped_updates'
    | 'spike'
    | 'first_step'
    | 'wrong_resume'
    | 'tokens_per_step'
    | 'rate';
  step: number;
  /** What was seen, with the figures. */
  message: string;
  /** The log lines that show it. */
  lines: string[];
}

/** One step's figures. Null is "not logged"; a loss that was not finite sets `nonFinite`. */
export interface MetricPoint {
  step: number;
  tokens: number | null;
  loss: number | null;
  nonFinite: boolean;
  validationLoss: number | null;
  rate: number | null;
  gradNorm: number | null;
  tokensPerSecond: number | null;
}
