import type { SchedulerStatus } from '../../model/facts.ts';
import { failureText, GONE, integer, linesOf, oneLine, readClock } from '../common.ts';
import type { CommandOutput, PollResult } from '../scheduler.ts';
import { readListing, type Attributes } from './listing.ts';

/** One unknown (153) or finished (35) id sets the exit code, though the rest of the output is good. */
const ANSWERED = new Set([0, 35, 153]);
const UNKNOWN = /^qstat: Unknown Job Id (\S+)/;
const FINISHED = /^qstat: (\S+) Job has finished/;

const STATES = new Map<string, SchedulerStatus['state']>([
  ['Q', 'queued'],
  ['W', 'queued'],
  ['T', 'queued'],
  // Moved to another server.
  ['M', 'queued'],
  ['H', 'held'],
  ['R', 'running'],
  ['B', 'running'],
  // Exiting: its processes may still be writing.
  ['E', 'running'],
  ['S', 'suspended'],
  ['U', 'suspended'],
  ['F', 'ended'],
  ['X', 'ended'],
]);

// Substates and exit statuses, from src/include/job.h.
const DEPENDENCY_HOLD = '22';
const TERMINATED = '91';
const FINISHED_ELSEWHERE = '92';
const KILLED_BY_SIGTERM = 271;
const CAUSES: [SchedulerStatus['cause'], number[]][] = [
  ['walltime', [-29]],
  ['out_of_memory', [-26, -27]],
  ['node_failure', [-4, -5, -6, -14, -20]],
  ['never_started', [-1, -2, -3, -10, -13, -16, -17, -21, -22, -23, -30]],
];

/** qsub, qstat and `PBS_JOBID` may each spell the server's part of an id differently. */
export function sequenceOf(id: string): string {
  return id.split(/[.@]/, 1)[0] ?? id;
}

export function readPoll(output: CommandOutput, ids: string[]): PollResult {
  if (ids.length === 0) return { kind: 'seen', jobs: new Map() };
  const errors = linesOf(output.stderr).filter((line) => line.startsWith('qstat:'));
  const unknown = named(errors, UNKNOWN);
  const finished = named(errors, FINISHED);
  const listing = readListing(output.stdout);
  const answered =
    ANSWERED.has(output.exitCode ?? -1) &&
    errors.every((line) => UNKNOWN.test(line) || FINISHED.test(line)) &&
    listing.jobs.size + errors.length > 0;
  if (!answered) return { kind: 'unknown', message: failureText('qstat', output) };

  // With -E, qstat passes over an unknown id in silence. Silence proves nothing in the JSON form,
  // which also passes over jobs that exist, or in text that stops before a job's closing blank line.
  const whole = listing.jobs.size === 0 || /\n\r?\n/.test(lastJobIn(output.stdout));
  const silenceIsGone = listing.form === 'text' && whole && finished.size === 0;
  if (listing.form === 'text' && !whole) {
    return { kind: 'unknown', message: 'The output of qstat stops in the middle of a job.' };
  }

  const bySequence = new Map([...listing.jobs].map(([id, job]) => [sequenceOf(id), job]));
  const jobs = new Map<string, SchedulerStatus>();
  for (const id of ids) {
    const sequence = sequenceOf(id);
    const attributes = listing.jobs.get(id) ?? bySequence.get(sequence);
    const view = attributes && viewOf(attributes);
    if (view) jobs.set(id, view);
    else if (attributes) continue;
    else if (finished.has(sequence)) jobs.set(id, { ...GONE, state: 'ended' });
    else if (unknown.has(sequence) || silenceIsGone) jobs.set(id, GONE);
  }
  return { kind: 'seen', jobs };
}

function lastJobIn(stdout: string): string {
  return stdout.slice(stdout.lastIndexOf('Job Id: '));
}

function named(errors: string[], pattern: RegExp): Set<string> {
  return new Set(errors.flatMap((line) => pattern.exec(line)?.[1] ?? []).map(sequenceOf));
}

function viewOf(job: Attributes): SchedulerStatus | null {
  const state = stateOf(job);
  if (state === undefined) return null;
  const ended = state === 'ended';
  const hosts = (job.get('exec_host') ?? '').split('+').map((slot) => slot.split('/')[0] ?? '');
  return {
    state,
    cause: ended ? causeOf(job) : null,
    // A job that bounced back into the queue keeps the status of its last try.
    exitCode: ended ? integer(job.get('Exit_status')) : null,
    comment: commentOf(job, state),
    nodes: [...new Set(hosts.filter((host) => /^[\w.-]+$/.test(host)))],
    runCount: integer(job.get('run_count')) ?? 0,
    usedSeconds: ended ? readClock(job.get('resources_used.walltime')) : null,
  };
}

function stateOf(job: Attributes): SchedulerStatus['state'] | undefined {
  const letter = job.get('job_state') ?? '';
  const substate = job.get('substate');
  if (letter === 'M' && substate === FINISHED_ELSEWHERE) return 'ended';
  if (letter === 'H' && substate === DEPENDENCY_HOLD && job.get('Hold_Types') === 's') {
    return 'queued';
  }
  return STATES.get(letter);
}

function causeOf(job: Attributes): SchedulerStatus['cause'] {
  const status = integer(job.get('Exit_status'));
  const comment = commentOf(job, 'ended') ?? '';
  if (status === 0 || job.get('job_state') === 'M') return null;
  if (status !== null && /preempt|terminated by Scheduler@/i.test(comment)) return 'preempted';
  if (job.get('substate') === TERMINATED) return 'deleted';
  if (status === null) return job.has('stime') ? null : 'never_started';
  if (status === KILLED_BY_SIGTERM) {
    // Some sites end a job at its walltime with the same status as qdel does.
    const used = readClock(job.get('resources_used.walltime')) ?? 0;
    if (used >= (readClock(job.get('Resource_List.walltime')) ?? Infinity)) return 'walltime';
  }
  return CAUSES.find(([, statuses]) => statuses.includes(status))?.[0] ?? null;
}

function commentOf(job: Attributes, state: SchedulerStatus['state']): string | null {
  const comment = job.get('comment') ?? '';
  // The start of such a comment only lists the nodes, at any length.
  if (comment.startsWith('Job run at')) {
    const end = comment.lastIndexOf(') and ');
    return end < 0 ? null : oneLine(`Job ${comment.slice(end + ') and '.length)}`);
  }
  // What is available changes from poll to poll while the job stays as it was.
  const stable = oneLine(comment).replace(/ A: \S+(?= T: )/g, '');
  if (stable) return stable;
  if (state !== 'held') return null;
  return job.get('Hold_Types')?.includes('u') ? 'Held by its user' : 'Held by the site';
}
