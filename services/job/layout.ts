import { shell } from '../../generated/shell.ts';
import type { CheckpointLayout } from '../model/checkpoint-layout.ts';
import { quote, quoteAll } from '../model/quote.ts';

export const CHECKPOINT_FUNCTIONS = shell['services/job/checkpoints.sh'];

const ANYTHING = '*|.[!.]*';

/** One line of shell that tells those functions which layout to read. */
export function layoutShell(layout: CheckpointLayout): string {
  const trackers = layout.trackers.map(({ holds, file }) => `${holds}:${file}`);
  const contents = layout.contents ?? (layout.marker === null ? [ANYTHING] : []);
  return [
    `anneal_prefix=${quote(layout.prefix)}`,
    `anneal_digits=${layout.digits}`,
    `anneal_suffix=${quote(layout.suffix)}`,
    `anneal_marker=${quote(layout.marker ?? '')}`,
    `anneal_contents=(${quoteAll(contents)})`,
    `anneal_trackers=(${quoteAll(trackers)})`,
    `anneal_copies=(${quoteAll(layout.copies.flatMap(({ from, to }) => [from, to]))})`,
  ].join(' ');
}
