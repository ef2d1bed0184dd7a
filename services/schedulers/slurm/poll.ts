import type { SchedulerStatus } from '../../model/facts.ts';
import { failureText, GONE, integer, linesOf, oneLine, readClock } from '../common.ts';
import type { CommandOutput, PollResult } from '../scheduler.ts';
import { expandHosts } from './hostlist.ts';

type State = SchedulerStatus['state'];

const LIVE: [State, string[]][] = [
  ['queued', ['PENDING', 'REQUEUED', 'REQUEUE_FED', 'CONFIGURING']],
  ['held', ['REQUEUE_HOLD', 'RESV_DEL_HOLD', 'SPECIAL_EXIT']],
  // While it is completing, its processes may still be writing.
  ['running', ['RUNNING', 'COMPLETING', 'RESIZING', 'SIGNALING', 'STAGE_OUT']],
  ['suspended', ['SUSPENDED', 'STOPPED']],
];

const ENDED = new Map<string, SchedulerStatus['cause']>([
  ['COMPLETED', null],
  ['FAILED', null],
  ['TIMEOUT', 'walltime'],
  ['DEADLINE', 'walltime'],
  ['CANCELLED', 'deleted'],
  // Where pre-emption requeues, squeue shows the job as pending again, and squeue outranks sacct.
  ['PREEMPTED', 'preempted'],
  ['NODE_FAIL', 'node_failure'],
  ['BOOT_FAIL', 'node_failure'],
  ['OUT_OF_MEMORY', 'out_of_memory'],
]);

/** Slurm reports a job that it could not start as killed by signal 53. */
const LAUNCH_FAILURE = 128 + 53;

const HELD = /^JobHeld|^JobHoldMaxRequeue|held|^DependencyNeverSatisfied/;

export function readPoll(output: CommandOutput, ids: string[]): PollResult {
  const lines = linesOf(output.stdout);
  // The header shows that squeue itself answered, and not a wrapper with a notice.
  const queue = lines.findIndex((line) => line.includes('JOBID|STATE|'));
  const history = lines.indexOf('anneal:sacct', queue);
  const end = lines.indexOf('anneal:end', history);
  if (output.exitCode !== 0 || queue < 0 || history < 0 || end < 0) {
    return { kind: 'unknown', message: failureText('squeue', output) };
  }
  const listing = lines.slice(queue + 1, history);
  const live = rowsById(listing);
  const past = rowsById(lines.slice(history + 1, end));
  // A job may be there in a layout that was not asked for, and must then not pass for gone.
  const mentioned = new Set(
    listing.filter((line) => !/^\d+\|/.test(line)).flatMap((line) => line.match(/\d+/g) ?? []),
  );

  const jobs = new Map<string, SchedulerStatus>();
  for (const id of ids) {
    const row = live.get(id);
    if (row) {
      const view = viewOf(row);
      if (view) jobs.set(id, view);
    } else if (!mentioned.has(id)) {
      // Accounting can show as running a job that the controller forgot long ago.
      const view = viewOf(past.get(id) ?? []);
      jobs.set(id, view?.state === 'ended' ? view : GONE);
    }
  }
  return { kind: 'seen', jobs };
}

function rowsById(lines: string[]): Map<string, string[]> {
  const rows = lines.map((line) => line.split('|').map((field) => field.trim()));
  return new Map(rows.map(([id = '', ...fields]) => [id, fields]));
}

function viewOf(row: string[]): SchedulerStatus | null {
  const [status = '', exit = '', elapsed, hosts = '', restarts, reason = ''] = row;
  // sacct writes "CANCELLED by 1000".
  const word = status.split(' ', 1)[0] ?? '';
  const ended = ENDED.has(word);
  const state = ended ? 'ended' : LIVE.find(([, words]) => words.includes(word))?.[0];
  if (state === undefined) return null;

  const waiting = state === 'queued' || state === 'held';
  const nodes = waiting ? [] : expandHosts(hosts);
  const launched = reason !== 'JobLaunchFailure' && exitCodeOf(exit) !== LAUNCH_FAILURE;
  const started = !waiting && (!ended || (nodes.length > 0 && launched));
  const cause = ENDED.get(word) ?? null;
  return {
    state: waiting && HELD.test(reason) ? 'held' : state,
    cause: ended && !started && cause !== 'deleted' ? 'never_started' : cause,
    exitCode: ended && started ? exitCodeOf(exit) : null,
    comment: reason === 'None' ? null : oneLine(reason) || null,
    nodes,
    runCount: (integer(restarts) ?? 0) + (started ? 1 : 0),
    usedSeconds: ended ? readClock(elapsed) : null,
  };
}

/** As a shell would give it. sacct writes `code:signal`; the squeue of 22.05, a raw wait status. */
function exitCodeOf(text: string): number | null {
  const [first = null, second = null] = text.split(':').map(integer);
  if (first === null) return null;
  const [code, signal] = second === null ? [first >> 8, first & 0x7f] : [first, second];
  return signal > 0 ? 128 + signal : code;
}
