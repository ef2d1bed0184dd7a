// Calls scan.sh, and reads its answers.
import { posix } from 'node:path';
import { layoutShell } from '../../job/layout.ts';
import type { JobFacts } from '../../model/facts.ts';
import { MAX_STEP } from '../../model/quantities.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { oneLine } from '../../schedulers/common.ts';
import type { Connection } from '../connection.ts';
import { readClaim, readExit, readStarted } from './markers.ts';
import { call, runScript, type ShellRecord } from './records.ts';

/** The log bytes of one scan. More than this is read by scans that follow at once. */
const LOG_BYTES = 4 * 2 ** 20;
const MAX_BYTES = 64 * 2 ** 20;

type WithLog = { id: number; log: { offset: number } | null };

/** A campaign, and how far its checkpoints and logs are known. */
export interface ScanTarget {
  id: number;
  outputDir: string;
  stages: (WithLog & {
    spec: PlannedStage;
    savedStep: number | null;
    jobs: (WithLog & { dir: string })[];
  })[];
}

export interface Scan {
  /** When it began. */
  at: number;
  /** By id. One of which there is nothing to say is left out. */
  stages: Map<number, StageScan>;
  jobs: Map<number, JobScan>;
}

export interface StageScan {
  /** A newer step than was known, and every complete checkpoint that is there now. */
  saved?: { step: number; steps: number[] };
  error?: string;
  log?: LogScan;
}

export interface JobScan {
  markers?: Pick<JobFacts, 'claim' | 'started' | 'exit'>;
  error?: string;
  log?: LogScan;
  /** The ends of its own output and of the scheduler's, once it is over. */
  outputTail?: Buffer;
  schedulerTail?: Buffer;
}

export type LogScan = { size: number; start: number; bytes: Buffer } | { error: string };

/** A scan that did not finish shows nothing. `suspects` are the campaigns that it may have hung on. */
export interface FailedScan {
  suspects: number[];
}

export async function scan(
  connection: Connection,
  campaigns: ScanTarget[],
  over: Set<number>,
  readMs: number,
): Promise<Scan | FailedScan> {
  const lines = [...scanLines(campaigns, over), call('read_logs', LOG_BYTES)];
  const at = Date.now();
  const options = { timeoutMs: readMs + 20 * lines.length, maxBytes: MAX_BYTES };
  const { records } = await runScript(connection, 'scan', lines, options);

  const clock = records.at(-1);
  if (clock?.kind !== 'clock') {
    const entered = records.findLast((record) => record.kind === 'enter')?.text(0);
    if (entered === undefined) return { suspects: [] };
    return { suspects: entered === '' ? campaigns.map(({ id }) => id) : [Number(entered)] };
  }
  const skewMs = Date.now() - (clock.number(0) + 0.5) * 1000;
  const result: Scan = { at, stages: new Map(), jobs: new Map() };
  for (const record of records) {
    const [owner, id] = record.text(0).split(':');
    if (id === undefined) continue;
    const found = owner === 'job' ? result.jobs : result.stages;
    // Less than this is the round trip and the rounding, not the clocks.
    const part = readPart(record, Math.abs(skewMs) > 2000 ? skewMs : 0);
    found.set(Number(id), Object.assign(found.get(Number(id)) ?? {}, part));
  }
  return result;
}

function* scanLines(campaigns: ScanTarget[], over: Set<number>): Generator<string> {
  let layoutInUse = '';
  for (const campaign of campaigns) {
    yield call('enter', campaign.id);
    const fileSystem = posix.dirname(campaign.outputDir);
    // Trackers come before markers, so that a checkpoint is never seen before the job that saved it.
    for (const { id, spec, savedStep, log, jobs } of campaign.stages) {
      if (spec.checkpoints) {
        const layout = layoutShell(spec.checkpoints.layout);
        if (layout !== layoutInUse) yield (layoutInUse = layout);
        yield call('watch_checkpoints', `stage:${id}`, spec.checkpoints.dir, savedStep ?? -1);
      }
      if (spec.logFile !== null)
        yield call('watch_log', `stage:${id}`, spec.logFile, log?.offset ?? 0);
      for (const { id, dir, log } of jobs)
        yield call('watch_job', `job:${id}`, dir, fileSystem, log?.offset ?? 0, over.has(id));
    }
  }
}

function readPart({ kind, text, number, rest }: ShellRecord, skewMs: number): StageScan & JobScan {
  switch (kind) {
    case 'saved': {
      const steps = text(2).split(' ').filter(Boolean).map(Number);
      if (number(1) > MAX_STEP) return {};
      return { saved: { step: number(1), steps: steps.filter((step) => step <= MAX_STEP) } };
    }
    case 'missing':
      return { error: oneLine(`${text(1)} is not there any more.`) };
    case 'unreadable':
      return { error: oneLine(`${text(1)} cannot be read.`) };
    case 'markers': {
      const [started, exit] = [readStarted(text(2), skewMs), readExit(text(3), skewMs)];
      return { markers: { claim: readClaim(text(1)), started, exit } };
    }
    case 'log':
      return { log: { size: number(1), start: number(2), bytes: rest(3) } };
    case 'log-unreadable':
      return { log: { error: oneLine(`${text(1)} is missing or unreadable.`) } };
    default:
      return kind === 'output-tail' ? { outputTail: rest(1) } : { schedulerTail: rest(1) };
  }
}
