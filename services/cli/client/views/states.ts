import { formatPercent } from '../../../model/format.ts';
import { bar } from '../../terminal/figures.ts';
import { toned, type Span, type Tone } from '../../terminal/text.ts';

const TONES: [Tone, string[]][] = [
  ['green', ['succeeded', 'finished', 'complete', 'connected', 'delivered', 'ok', 'enabled']],
  ['cyan', ['active', 'running', 'started']],
  ['yellow', ['paused', 'blocked', 'held', 'suspended', 'login_required', 'warning', 'tripped']],
  ['yellow', ['preempted', 'rolled_back', 'fell_back', 'source_abandoned', 'disabled']],
  ['red', ['failed', 'unreachable', 'crashed', 'stalled', 'refused', 'never_started']],
  ['red', ['node_failure', 'out_of_memory', 'disk_full', 'release_failed']],
  ['dim', ['waiting', 'cancelled', 'skipped', 'withdrawn', 'removed', 'abandoned']],
  ['dim', ['revoked', 'expired']],
];

export function toneOf(state: string): Tone | undefined {
  return TONES.find(([, states]) => states.includes(state))?.[0];
}

/** A state is always spelled out. Its colour only helps the eye. */
export function stateLabel(state: string): Span {
  return toned(toneOf(state), state);
}

/** A bar of `length` cells, which may be 0, and the percentage. */
export function progressOf(
  { progress, state }: { progress: number | null; state: string },
  length: number,
): Span[] | null {
  if (progress === null) return null;
  if (length === 0) return [{ text: formatPercent(progress) }];
  return [...bar(progress, length, toneOf(state)), { text: formatPercent(progress).padStart(5) }];
}

/** How long a bar in a table is. A pipe and a narrow terminal get none. */
export function barLength(width: number): number {
  return width === Infinity || width < 60 ? 0 : 10;
}
