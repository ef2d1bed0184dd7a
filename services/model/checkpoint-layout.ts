// What a trainer writes, as data, so that it can be stored with a stage and read by shell.

export interface CheckpointLayout {
  /** A step folder is `prefix`, the step padded with zeros to `digits`, then `suffix`. */
  prefix: string;
  digits: number;
  suffix: string;
  /** In the order that the trainer writes them. The last says which step is complete. */
  trackers: { file: string; holds: 'step' | 'folder' }[];
  /** For a trainer with no tracker: the file in a step folder that shows it to be complete. */
  marker: string | null;
  /** Trackers that are a copy of a file in the step folder, as `latest_train_state.pt` is. */
  copies: { from: string; to: string }[];
  /**
   * Globs, each of which matches a file with something in it in every step folder. Alternatives are
   * joined by `|`, a plain name first, since listing a folder of thousands of files is slow.
   */
  contents?: string[];
}

/** Where checkpoints are, without what is known of their files, which a later version may add to. */
export function withoutContents({ contents, ...layout }: CheckpointLayout): CheckpointLayout {
  return layout;
}

export function stepFolder(layout: CheckpointLayout, step: number): string {
  return `${layout.prefix}${String(step).padStart(layout.digits, '0')}${layout.suffix}`;
}
