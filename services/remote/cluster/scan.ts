// One round trip that reads trackers, job markers and new log bytes.
import { posix } from 'node:path';
import { layoutShell } from '../../job/layout.ts';
import type { Connection } from '../connection.ts';
import { jobFolder } from '../../store/worker/live-jobs.ts';
import type { WatchedCampaign } from '../../store/worker/watched.ts';
import { call, runScript, type ShellRecord } from './records.ts';

/** The log bytes of one scan. More than this is read by scans that follow at once. */
const LOG_BYTES = 4 * 2 ** 20;
const MAX_BYTES = 64 * 2 ** 20;

export interface Scan {
  /** The record of this kind for a stage's id, a job's id or a log's key. */
  find(kind: string, key: number | string): ShellRecord | undefined;
  /** When it began. */
  at: number;
  /** Anneal's clock less the cluster's. */
  skewMs: number;
}

/** A scan that did not finish shows nothing. `suspects` are the campaigns that it may have hung on. */
export interface FailedScan {
  suspects: number[];
}

export async function scan(
  connection: Connection,
  campaigns: WatchedCampaign[],
  closing: Set<number>,
  readMs: number,
): Promise<Scan | FailedScan> {
  const lines = [...watchLines(campaigns, closing), call('read_logs', LOG_BYTES)];
  const at = Date.now();
  const options = { timeoutMs: readMs + 20 * lines.length, maxBytes: MAX_BYTES };
  const { records } = await runScript(connection, 'scan', lines, options);

  const clock = records.at(-1);
  if (clock?.kind !== 'clock') {
    const entered = records.findLast((record) => record.kind === 'enter')?.text(0);
    if (entered === undefined) return { suspects: [] };
    return { suspects: entered === '' ? campaigns.map(({ id }) => id) : [Number(entered)] };
  }
  const byKey = new Map(records.map((record) => [`${record.kind} ${record.text(0)}`, record]));
  const skewMs = Date.now() - (Number(clock.text(0)) + 0.5) * 1000;
  // Less than this is the round trip and the rounding, not the clocks.
  return {
    find: (kind, key) => byKey.get(`${kind} ${key}`),
    at,
    skewMs: Math.abs(skewMs) > 2000 ? skewMs : 0,
  };
}

function* watchLines(campaigns: WatchedCampaign[], closing: Set<number>): Generator<string> {
  let layoutInUse = '';
  for (const campaign of campaigns) {
    yield call('enter', campaign.id);
    const fileSystem = posix.dirname(campaign.outputDir);
    // Trackers come before markers, so that a checkpoint is never seen before the job that saved it.
    for (const { id, spec, savedStep, log, jobs } of campaign.stages) {
      if (spec.checkpoints) {
        const layout = layoutShell(spec.checkpoints.layout);
        if (layout !== layoutInUse) yield (layoutInUse = layout);
        yield call('watch_checkpoints', id, spec.checkpoints.dir, savedStep ?? -1);
      }
      if (spec.logFile !== null)
        yield call('watch_log', `stage:${id}`, spec.logFile, log?.offset ?? 0);
      for (const job of jobs) {
        yield call(
          'watch_job',
          job.id,
          jobFolder(job),
          fileSystem,
          job.log?.offset ?? 0,
          closing.has(job.id),
        );
      }
    }
  }
}
