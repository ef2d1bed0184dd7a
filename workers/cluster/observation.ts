// Turns one scan, and the poll before it, into what is new about a campaign.
import { afterTruncation, newLog } from '../../services/logs/log-state.ts';
import { signsIn } from '../../services/logs/parse/signs.ts';
import { plainText } from '../../services/logs/parse/text.ts';
import { readLog } from '../../services/logs/read-log.ts';
import { type JobFacts, VOID_CLAIM } from '../../services/model/facts.ts';
import type { JobScan, LogScan, Scan } from '../../services/remote/cluster/scan.ts';
import type { Scheduler } from '../../services/schedulers/scheduler.ts';
import type { JobPatch } from '../../services/store/worker/job-facts.ts';
import type { LogRead, Observation } from '../../services/store/worker/observations.ts';
import type {
  LogPosition,
  LogStates,
  LogsWanted,
  WatchedCampaign,
  WatchedJob,
  WatchedStage,
} from '../../services/store/worker/watched.ts';
import { isOver } from './poll.ts';

const TAIL_LINES = 30;

interface ScanContext {
  scan: Scan;
  scheduler: Scheduler;
  /** The last scan was long ago, so the times at which lines are read say nothing of the run. */
  late: boolean;
  states: LogStates;
}

export function logsToRead(campaigns: WatchedCampaign[], scan: Scan): LogsWanted {
  const wanted: LogsWanted = { logIds: [], stageIds: [] };
  for (const { id, log, jobs } of campaigns.flatMap(({ stages }) => stages)) {
    if (log && hasNews(scan.stages.get(id)?.log, log, false)) wanted.logIds.push(log.id);
    for (const job of jobs) {
      if (!hasNews(scan.jobs.get(job.id)?.log, job.log, isOver(job))) continue;
      if (job.log) wanted.logIds.push(job.log.id);
      else wanted.stageIds.push(id);
    }
  }
  return wanted;
}

function hasNews(read: LogScan | undefined, before: LogPosition | null, last: boolean): boolean {
  if (!read) return false;
  if (last || !before) return true;
  if ('error' in read) return before.error === null;
  return before.error !== null || before.behind || read.size !== before.offset;
}

export function observe(campaign: WatchedCampaign, context: ScanContext): Observation {
  const { stages, jobs } = context.scan;
  const observation: Observation = { jobs: [], saves: [], logs: [], errors: [] };
  for (const stage of campaign.stages) {
    const { saved, error, log } = stages.get(stage.id) ?? {};
    const watchError =
      error ?? stage.jobs.map(({ id }) => jobs.get(id)?.error).find(Boolean) ?? null;
    if (watchError !== stage.watchError) observation.errors.push({ stageId: stage.id, watchError });
    if (saved) observation.saves.push({ stage, ...saved });
    const read = readNewBytes(log, stage, null, null, context);
    if (read) observation.logs.push(read);
    for (const job of stage.jobs) observeJob(observation, stage, job, context, watchError !== null);
  }
  return observation;
}

function observeJob(
  observation: Observation,
  stage: WatchedStage,
  job: WatchedJob,
  context: ScanContext,
  blind: boolean,
): void {
  const { scan, scheduler } = context;
  const seen = scan.jobs.get(job.id) ?? {};
  const facts = seen.markers ? newMarkers(job.facts, seen.markers) : {};
  const patch: JobPatch = { id: job.id, facts };
  const claim = facts.claim ?? job.facts.claim;
  // An attempt in doubt reached the scheduler after all, and won the claim: it is the real job.
  const replaced =
    claim !== undefined && claim !== VOID_CLAIM && !scheduler.sameJob(claim, job.schedulerId);
  if (replaced) patch.schedulerId = claim;

  const fromStep =
    job.fromStep ?? (facts.started ?? job.facts.started)?.step ?? stage.spec.startStep;
  const log = readNewBytes(seen.log, stage, job, fromStep, context);
  if (log) observation.logs.push(log);
  // A log that still grows belies a scheduler that has merely lost sight of its job.
  const vanished = job.facts.scheduler?.state === 'gone' && !(facts.exit ?? job.facts.exit);
  const unread = log !== null && (log.behind || (vanished && log.bytes.length > 0));
  if (isOver(job) && !replaced && !unread && (!blind || job.stop?.kind === 'kill')) {
    facts.settled = settle(seen, scan.at);
  }
  if (replaced || Object.keys(facts).length > 0) observation.jobs.push(patch);
}

function newMarkers(known: JobFacts, { claim, started, exit }: JobFacts): JobFacts {
  const facts: JobFacts = {};
  if (claim !== undefined && claim !== known.claim) facts.claim = claim;
  if (started && started.stamp !== known.started?.stamp) facts.started = started;
  if (exit?.stamp !== known.exit?.stamp && (exit || started)) facts.exit = exit;
  return facts;
}

function settle({ outputTail, schedulerTail }: JobScan, at: number): JobFacts['settled'] {
  const scheduler = plainText(schedulerTail ?? '').trimEnd();
  const lines = (plainText(outputTail ?? '').trimEnd() || scheduler).split('\n');
  return { at, logTail: lines.slice(-TAIL_LINES).join('\n'), signs: signsIn(scheduler) };
}

function readNewBytes(
  read: LogScan | undefined,
  stage: WatchedStage,
  job: WatchedJob | null,
  fromStep: number | null,
  { scan, late, states }: ScanContext,
): LogRead | null {
  const before = (job ?? stage).log;
  const over = job !== null && isOver(job);
  if (!read || !hasNews(read, before, over)) return null;
  const known = before?.offset ?? 0;
  const stored = before ? states.byLog.get(before.id) : newLog(states.lastByStage.get(stage.id));
  if (!stored) return null;
  const where = { stageId: stage.id, jobId: job?.id ?? null, before };
  if ('error' in read) {
    const nothing = { bytes: Buffer.of(), state: stored, points: [] };
    return { ...where, ...nothing, offset: known, behind: false, error: read.error };
  }
  const { size, start, bytes } = read;
  const offset = start + bytes.length;
  // A read that brought nothing has failed, and waiting for the rest would be waiting for ever.
  const error = bytes.length === 0 && offset < size ? 'Reading it failed.' : null;
  const behind = offset < size && !error;
  const { points, ...state } = readLog(start < known ? afterTruncation(stored) : stored, bytes, {
    stage: stage.spec,
    fromStep,
    now: scan.at,
    late: late || behind || before?.behind === true,
    last: over && !behind,
  });
  return { ...where, offset, behind, error, bytes, state, points };
}
