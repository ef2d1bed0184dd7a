// Turns one scan, and the poll before it, into what is new about a campaign.
import { type JobFacts, VOID_CLAIM } from '../../services/model/facts.ts';
import { afterTruncation, type LogState, newLog, readLog } from '../../services/logs/read-log.ts';
import { MAX_STEP } from '../../services/model/quantities.ts';
import { oneLine } from '../../services/schedulers/common.ts';
import type { Scheduler } from '../../services/schedulers/scheduler.ts';
import type { JobPatch } from '../../services/store/worker/job-facts.ts';
import type { LogRead, Observation } from '../../services/store/worker/observations.ts';
import type {
  LogPosition,
  WatchedCampaign,
  WatchedJob,
  WatchedStage,
} from '../../services/store/worker/watched.ts';
import { signsIn } from '../../services/logs/parse/signs.ts';
import { plainText } from '../../services/logs/parse/text.ts';
import type { Scan } from '../../services/remote/cluster/scan.ts';
import { readClaim, readExit, readStarted } from '../../services/remote/cluster/markers.ts';
import { isOver } from './poll.ts';

const TAIL_LINES = 30;

export interface ScanContext {
  scan: Scan;
  scheduler: Scheduler;
  /** The jobs that the scheduler was done with before the scan began. */
  closing: Set<number>;
  /** The last scan was long ago, so the times at which lines are read say nothing of the run. */
  late: boolean;
  /** By log id. */
  logStates: Map<number, LogState>;
  /** By stage id: what a new job's log carries on from, since a rise in loss can span two jobs. */
  lastLogStates: Map<number, LogState>;
}

/** The logs whose stored state the scan calls for. */
export function logsToRead(campaign: WatchedCampaign, scan: Scan, closing: Set<number>): number[] {
  const places = campaign.stages.flatMap((stage) => [
    { place: stage.log, key: `stage:${stage.id}`, last: false },
    ...stage.jobs.map((job) => ({
      place: job.log,
      key: `job:${job.id}`,
      last: closing.has(job.id),
    })),
  ]);
  return places.flatMap(({ place, key, last }) =>
    place && logHasNews(scan, key, place, last) ? [place.id] : [],
  );
}

export function stagesWithNewLogs(campaign: WatchedCampaign, scan: Scan): number[] {
  const isNew = (job: WatchedJob): boolean =>
    !job.log && scan.find('log', `job:${job.id}`) !== undefined;
  return campaign.stages.filter(({ jobs }) => jobs.some(isNew)).map(({ id }) => id);
}

function logHasNews(scan: Scan, key: string, place: LogPosition | null, last: boolean): boolean {
  const record = scan.find('log', key);
  if (!record) return scan.find('log-unreadable', key) !== undefined && (last || !place?.error);
  return (
    last ||
    !place ||
    place.error !== null ||
    place.behind ||
    Number(record.text(1)) !== place.offset
  );
}

export function interpret(campaign: WatchedCampaign, context: ScanContext): Observation {
  const observation: Observation = { jobs: [], saves: [], logs: [], errors: [] };
  for (const stage of campaign.stages) {
    const watchError = errorOf(stage, context.scan);
    if (watchError !== stage.watchError) observation.errors.push({ stageId: stage.id, watchError });

    const saved = context.scan.find('saved', stage.id);
    if (saved) {
      const steps = saved
        .text(2)
        .split(' ')
        .filter(Boolean)
        .map(Number)
        .filter((step) => step <= MAX_STEP);
      const step = Number(saved.text(1));
      if (step <= MAX_STEP) observation.saves.push({ stage, step, steps });
    }
    const log = stage.spec.logFile === null ? null : readNewBytes(stage, null, null, context);
    if (log) observation.logs.push(log);
    for (const job of stage.jobs)
      interpretJob(observation, stage, job, context, watchError !== null);
  }
  return observation;
}

/** For a campaign that cannot be watched. Without its files, only a job that was cancelled can end. */
export function interpretSilence({ stages }: WatchedCampaign, watchError: string): Observation {
  const settled = { at: Date.now(), logTail: '', signs: {} };
  return {
    jobs: stages
      .flatMap((stage) => stage.jobs)
      .filter((job) => job.stop?.reason === 'cancelled' && isOver(job))
      .map(({ id }) => ({ id, facts: { settled } })),
    saves: [],
    logs: [],
    errors: stages
      .filter((stage) => stage.watchError !== watchError)
      .map(({ id }) => ({ stageId: id, watchError })),
  };
}

function errorOf({ id, jobs }: WatchedStage, scan: Scan): string | null {
  const missing = scan.find('missing', id);
  if (missing) return oneLine(`${missing.text(1)} is not there any more.`);
  const unreadable =
    scan.find('unreadable', id) ??
    jobs.map((job) => scan.find('job-unreadable', job.id)).find(Boolean);
  return unreadable ? oneLine(`${unreadable.text(1)} cannot be read.`) : null;
}

function interpretJob(
  observation: Observation,
  stage: WatchedStage,
  job: WatchedJob,
  context: ScanContext,
  blind: boolean,
): void {
  const { scan, closing, scheduler } = context;
  const facts = newMarkers(job, scan);
  const patch: JobPatch = { id: job.id, facts };
  const claim = facts.claim ?? job.facts.claim;
  // An attempt in doubt reached the scheduler after all, and won the claim: it is the real job.
  const replaced =
    claim !== undefined && claim !== VOID_CLAIM && !scheduler.sameJob(claim, job.schedulerId);
  if (replaced) patch.schedulerId = claim;

  const fromStep =
    job.fromStep ?? (facts.started ?? job.facts.started)?.step ?? stage.spec.startStep;
  const log = readNewBytes(stage, job, fromStep, context);
  if (log) observation.logs.push(log);
  // A log that still grows belies a scheduler that has merely lost sight of its job.
  const vanished = job.facts.scheduler?.state === 'gone' && !(facts.exit ?? job.facts.exit);
  const unread = log !== null && (log.behind || (vanished && log.bytes.length > 0));
  if (closing.has(job.id) && !replaced && !unread && (!blind || job.stop?.kind === 'kill')) {
    facts.settled = settle(job, scan);
  }
  if (replaced || Object.keys(facts).length > 0) observation.jobs.push(patch);
}

function newMarkers({ id, facts: known }: WatchedJob, scan: Scan): JobFacts {
  const facts: JobFacts = {};
  const record = scan.find('job', id);
  if (!record) return facts;
  const claim = readClaim(record.text(1));
  if (claim !== undefined && claim !== known.claim) facts.claim = claim;
  const started = readStarted(record.text(2), scan.skewMs);
  if (started && started.stamp !== known.started?.stamp) facts.started = started;
  const exit = readExit(record.text(3), scan.skewMs);
  if (exit?.stamp !== known.exit?.stamp && (exit || started)) facts.exit = exit;
  return facts;
}

function settle(job: WatchedJob, scan: Scan): JobFacts['settled'] {
  const [output = '', scheduler = ''] = ['output-tail', 'scheduler-tail'].map((kind) =>
    plainText(scan.find(kind, job.id)?.rest(1) ?? '').trimEnd(),
  );
  const logTail = (output || scheduler).split('\n').slice(-TAIL_LINES).join('\n');
  return { at: scan.at, logTail, signs: signsIn(scheduler) };
}

function readNewBytes(
  stage: WatchedStage,
  job: WatchedJob | null,
  fromStep: number | null,
  context: ScanContext,
): LogRead | null {
  const { scan } = context;
  const key = job ? `job:${job.id}` : `stage:${stage.id}`;
  const before = (job ?? stage).log;
  const closing = job !== null && context.closing.has(job.id);
  if (!logHasNews(scan, key, before, closing)) return null;

  const stored = before
    ? context.logStates.get(before.id)
    : newLog(context.lastLogStates.get(stage.id));
  if (!stored) return null;
  const where = { stageId: stage.id, jobId: job?.id ?? null, before };
  const record = scan.find('log', key);
  if (!record) {
    const error = oneLine(`${scan.find('log-unreadable', key)?.text(1)} is missing or unreadable.`);
    return {
      ...where,
      offset: before?.offset ?? 0,
      behind: false,
      error,
      bytes: Buffer.of(),
      state: stored,
      points: [],
    };
  }
  const [size, start, bytes] = [Number(record.text(1)), Number(record.text(2)), record.rest(3)];
  const offset = start + bytes.length;
  // A read that brought nothing has failed, and waiting for the rest would be waiting for ever.
  const failed = bytes.length === 0 && offset < size;
  const behind = offset < size && !failed;
  const { points, ...state } = readLog(
    start < (before?.offset ?? 0) ? afterTruncation(stored) : stored,
    bytes,
    {
      stage: stage.spec,
      fromStep,
      now: scan.at,
      late: context.late || behind || before?.behind === true,
      last: closing && !behind,
    },
  );
  return {
    ...where,
    offset,
    behind,
    error: failed ? 'Reading it failed.' : null,
    bytes,
    state,
    points,
  };
}
