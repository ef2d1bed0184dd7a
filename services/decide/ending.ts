// Says why a job ended, from the scheduler, the job's own markers and its log together.
import { blamedHost } from '../logs/parse/signs.ts';
import type { LogDigest } from '../model/digest.ts';
import type { ExitMarker } from '../model/facts.ts';
import type { PlannedStage } from '../model/stage.ts';
import type { EndReason } from '../model/states.ts';
import type { JobSnapshot } from './snapshot.ts';

export interface Ending extends Cause {
  exitCode: number | null;
  signs: LogDigest['signs'];
  /** The host that a log names, of a job that lost a node. */
  blamedHost: string | null;
}

interface Cause {
  reason: EndReason;
  /** Follows "Job 123" to make a sentence. */
  detail: string;
  /** Another job would do no better, or would go against someone's wish. */
  needsPerson?: true;
}

/** Evidence of these, from the scheduler or else from the log, in the order that it is believed. */
const MISHAPS = [
  ['out_of_memory', 'ran out of memory'],
  ['node_failure', 'lost a node'],
  ['preempted', 'was pre-empted'],
  ['walltime', 'reached its walltime'],
] as const;

export function judgeEnding(spec: PlannedStage, job: JobSnapshot, toStep: number | null): Ending {
  const { exit, scheduler, settled } = job.facts;
  const signs = { ...job.log?.digest.signs, ...settled?.signs };
  const exitCode =
    (exit?.note === 'signal' ? scheduler?.exitCode : null) ??
    exit?.code ??
    scheduler?.exitCode ??
    null;
  const cause =
    plainCause(spec, job, toStep) ?? mishap(job, signs) ?? unexplained(spec, job, exitCode);
  const host = cause.reason === 'node_failure' ? hostAtFault(job) : null;
  const detail = host === null ? cause.detail : `${cause.detail} (${host})`;
  return { ...cause, detail, exitCode, signs, blamedHost: host };
}

/** Spelt as the scheduler does: a launcher adds a domain, or the name of a network interface. */
function hostAtFault({ facts, log }: JobSnapshot): string | null {
  const named =
    blamedHost(facts.settled?.signs.node_failure) ?? blamedHost(log?.digest.signs.node_failure);
  if (named === null) return null;
  const short = (host: string): string => host.replace(/(?:-hsn\d*)?(?:\.[a-z].*)?$/i, '');
  return facts.scheduler?.nodes.find((node) => short(node) === short(named)) ?? named;
}

export function endingSentence({ schedulerId }: JobSnapshot, { detail }: Ending): string {
  return `${schedulerId === null ? 'The job' : `Job ${schedulerId}`} ${detail}.`;
}

/** The endings that Anneal or the job script brought about, and success. */
function plainCause(spec: PlannedStage, job: JobSnapshot, toStep: number | null): Cause | null {
  const { refusal, exit, started, scheduler } = job.facts;
  const { stop } = job.status;
  if (refusal !== undefined) {
    return {
      reason: 'refused',
      detail: `was refused: ${refusal.replace(/\.$/, '')}`,
      needsPerson: true,
    };
  }
  const exitedWell = exit
    ? exit.note === 'ran' && exit.code === 0
    : scheduler?.exitCode === 0 && scheduler.cause === null;
  if (!spec.checkpoints && started && exitedWell) return { reason: 'finished', detail: 'finished' };
  if (stop) {
    const verb = stop.reason === 'withdrawn' ? 'withdrawn' : 'cancelled';
    return { reason: stop.reason, detail: `was ${verb} because ${stop.why}` };
  }
  if (spec.checkpoints && toStep !== null && toStep >= (job.endStep ?? Infinity)) {
    return { reason: 'finished', detail: `finished at step ${toStep}` };
  }
  return exit ? earlyExit(exit) : null;
}

function earlyExit({ note, message }: ExitMarker): Cause | null {
  switch (note) {
    case 'done':
      return { reason: 'finished', detail: 'found its stage already done' };
    case 'overtaken':
      return { reason: 'withdrawn', detail: `stood aside: ${message}` };
    case 'stopped':
    case 'refused':
      return { reason: 'refused', detail: `would not start: ${message}`, needsPerson: true };
    case 'ran':
    case 'signal':
      return null;
  }
}

function mishap(job: JobSnapshot, signs: LogDigest['signs']): Cause | null {
  const cause = job.facts.scheduler?.cause;
  // Some sites give a walltime kill or a pre-emption the same exit status as qdel.
  if (cause === 'deleted' && !usedItsWalltime(job) && !(signs.walltime ?? signs.preempted)) {
    return { reason: 'deleted', detail: 'was deleted by someone else', needsPerson: true };
  }
  if (signs.disk_full !== undefined) {
    const detail = `ran out of disk space or quota: ${signs.disk_full}`;
    return { reason: 'disk_full', detail, needsPerson: true };
  }
  const known =
    MISHAPS.find(([reason]) => reason === cause) ??
    // Being killed makes ranks report lost peers, so the scheduler's own lines come first.
    MISHAPS.slice(2).find(([reason]) => signs[reason] !== undefined) ??
    MISHAPS.find(([reason]) => signs[reason] !== undefined);
  if (known) return { reason: known[0], detail: known[1] };
  if (signs.timed_exit !== undefined) {
    return { reason: 'walltime', detail: 'saved and stopped ahead of its walltime' };
  }
  return usedItsWalltime(job) ? { reason: 'walltime', detail: 'reached its walltime' } : null;
}

function usedItsWalltime({ facts, walltimeSeconds }: JobSnapshot): boolean {
  const { started, exit, scheduler } = facts;
  if (scheduler?.usedSeconds !== null && scheduler?.usedSeconds !== undefined) {
    return scheduler.usedSeconds >= walltimeSeconds;
  }
  if (!started || exit?.note !== 'signal') return false;
  // The scheduler's clock starts before the script does.
  const slackSeconds = Math.min(120, Math.max(1, walltimeSeconds * 0.05));
  return (exit.stamp - started.stamp) / 1000 >= walltimeSeconds - slackSeconds;
}

function unexplained(spec: PlannedStage, job: JobSnapshot, exitCode: number | null): Cause {
  const { started, exit, scheduler } = job.facts;
  if (!started) {
    const words = scheduler?.state === 'gone' ? 'the scheduler has no record of it' : job.comment;
    return {
      reason: 'never_started',
      detail: words ? `never started (${words})` : 'never started',
    };
  }
  if (exitCode === null) return { reason: 'crashed', detail: 'vanished and left no exit code' };
  if (exit?.note === 'signal') {
    return { reason: 'crashed', detail: `was ended by a signal, with exit code ${exitCode}` };
  }
  const where = exit?.message ? ` (${exit.message})` : '';
  const short = exitCode === 0 && spec.checkpoints ? ` before step ${job.endStep}` : '';
  return { reason: 'crashed', detail: `ended with exit code ${exitCode}${short}${where}` };
}
