// How a trainer's log is read, as data, so that it can be stored with a stage.

export type LogFormat =
  | { kind: 'megatron' }
  /** These two read the trainer's own lines, and the `anneal:` lines that Anneal's Python prints. */
  | { kind: 'huggingface' }
  | { kind: 'torchtitan' }
  /** Regular expressions with named groups: step, loss, rate, tokens, gradNorm, throughput. */
  | { kind: 'pattern'; progress: string | null; validation: string | null };
