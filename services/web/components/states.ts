// Every state has a word, a shape and a tone, so that colour never stands alone.
import type { EndReason } from '../../model/states.ts';
import type { Shape } from './Glyph.tsx';

export type Tone = 'good' | 'active' | 'queued' | 'warning' | 'bad' | 'quiet';

interface StateStyle {
  word: string;
  shape: Shape;
  tone: Tone;
}

const style = (word: string, shape: Shape, tone: Tone): StateStyle => ({ word, shape, tone });

const STATES = {
  planned: style('Planned', 'ring', 'active'),
  waiting: style('Waiting', 'dashed', 'quiet'),
  pending: style('Pending', 'dashed', 'quiet'),
  queued: style('Queued', 'clock', 'queued'),
  running: style('Running', 'play', 'active'),
  active: style('Active', 'play', 'active'),
  paused: style('Paused', 'pause', 'warning'),
  held: style('Held', 'pause', 'warning'),
  suspended: style('Suspended', 'pause', 'warning'),
  blocked: style('Blocked', 'warning', 'warning'),
  succeeded: style('Succeeded', 'check', 'good'),
  failed: style('Failed', 'cross', 'bad'),
  cancelled: style('Cancelled', 'slash', 'quiet'),
  skipped: style('Skipped', 'skip', 'quiet'),
  ended: style('Ended', 'ring', 'quiet'),
  idle: style('Idle', 'ring', 'quiet'),
  connected: style('Connected', 'check', 'good'),
  unreachable: style('Unreachable', 'cross', 'bad'),
  login_required: style('Needs a login', 'warning', 'warning'),
  ok: style('OK', 'check', 'good'),
  warning: style('Warning', 'warning', 'warning'),
  complete: style('Complete', 'check', 'good'),
  removed: style('Removed', 'slash', 'quiet'),
  abandoned: style('Abandoned', 'warning', 'warning'),
  delivered: style('Delivered', 'check', 'good'),
  enabled: style('Enabled', 'check', 'good'),
  disabled: style('Disabled', 'pause', 'warning'),
};

const END_REASONS: Record<EndReason, StateStyle> = {
  finished: style('Finished', 'check', 'good'),
  walltime: style('Walltime', 'again', 'good'),
  preempted: style('Pre-empted', 'again', 'warning'),
  node_failure: style('Node failure', 'cross', 'bad'),
  out_of_memory: style('Out of memory', 'cross', 'bad'),
  disk_full: style('Disk full', 'cross', 'bad'),
  deleted: style('Deleted by someone', 'warning', 'warning'),
  never_started: style('Never started', 'warning', 'warning'),
  crashed: style('Crashed', 'cross', 'bad'),
  refused: style('Refused', 'cross', 'bad'),
  stalled: style('Stalled', 'cross', 'bad'),
  cancelled: STATES.cancelled,
  withdrawn: style('Withdrawn', 'skip', 'quiet'),
};

export type DisplayState = keyof typeof STATES | EndReason;

const STYLES: Partial<Record<string, StateStyle>> = { ...STATES, ...END_REASONS };

/** A newer server may know a state that this page does not. */
export function styleOf(state: DisplayState): StateStyle {
  return STYLES[state] ?? style(state.replaceAll('_', ' '), 'ring', 'quiet');
}
