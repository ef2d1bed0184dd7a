// Asks the scheduler about every live job at once: every pollInterval, and sooner when one is ending.
import { isDeepStrictEqual } from 'node:util';
import { type PolledStatus, type SchedulerStatus, VOID_CLAIM } from '../../services/model/facts.ts';
import { oneLine } from '../../services/schedulers/common.ts';
import { type JobPatch, recordJobFacts } from '../../services/store/worker/job-facts.ts';
import { recordScanOrPoll } from '../../services/store/worker/lease.ts';
import { type LiveJob, loadLiveJobs } from '../../services/store/worker/live-jobs.ts';
import { openLane } from '../lane.ts';
import type { ClusterSession } from './session.ts';

/** A job that leaves the scheduler without a trace is believed gone only if it stays so this long. */
const CONFIRM_GONE_MS = 10_000;
const LEAST_REPEAT_MS = 25;
/** The scheduler starts a queued successor by itself, and does so sooner when it is left alone. */
const LEAST_REPEAT_WITH_SUCCESSOR_MS = 2000;

export interface Poller {
  /** Polls at once, or nearly: a stream of starts must not become a stream of queries. */
  soon(): void;
  /** Sets the next poll by what is known of these jobs. */
  keepUpWith(jobs: LiveJob[]): void;
  close(): Promise<void>;
}

export function startPoller(session: ClusterSession, onJobOver: () => void): Poller {
  let polledAt = 0;

  const lane = openLane(session.log, 'poll', async () => {
    const live = await loadLiveJobs(session.db, session.lease.clusterId, 'all');
    const ids = live.flatMap((job) => job.schedulerId ?? []);
    const client = ids.length > 0 && (await session.client());
    if (!client) return;

    polledAt = Infinity;
    const result = await client.poll(ids).finally(() => {
      polledAt = Date.now();
    });
    if (result.kind === 'unknown') {
      session.log.warn(
        { cause: result.message },
        'The scheduler did not answer, so no job changes state.',
      );
      return recordScanOrPoll(session.db, session.lease, { pollError: oneLine(result.message) });
    }

    const patches = new Map<LiveJob, JobPatch>();
    for (const job of live) {
      const polled = nextStatus(
        job,
        result.jobs.get(job.schedulerId ?? ''),
        session.settings.pollMs,
      );
      if (!polled || isDeepStrictEqual(polled, job.facts.scheduler)) continue;
      const comment = polled.state === 'gone' ? job.comment : polled.comment;
      patches.set(job, { id: job.id, facts: { scheduler: polled }, comment, hosts: polled.nodes });
      job.facts.scheduler = polled;
    }
    await recordJobFacts(session, patches);
    if ([...patches.keys()].some(isOver)) onJobOver();
    keepUpWith(live);
    await recordScanOrPoll(session.db, session.lease, {
      polledAt: new Date(polledAt),
      pollError: null,
    });
  });

  function keepUpWith(jobs: LiveJob[]): void {
    if (jobs.length === 0 || polledAt === Infinity) return;
    lane.runIn(polledAt + waitAfterPoll(jobs, polledAt, session.settings.pollMs) - Date.now());
  }

  return {
    soon() {
      const gap = Math.min(session.settings.watchMs / 4, 1000);
      lane.runIn(Math.min(polledAt, Date.now()) + gap - Date.now());
    },
    keepUpWith,
    close: () => lane.close(),
  };
}

/** What the scheduler last said of the id that the job has now. */
function polledStatusOf({ facts, schedulerId }: LiveJob): PolledStatus | undefined {
  return facts.scheduler?.id === schedulerId ? facts.scheduler : undefined;
}

function nextStatus(
  job: LiveJob,
  seen: SchedulerStatus | undefined,
  pollMs: number,
): PolledStatus | null {
  const known = polledStatusOf(job);
  // History that has been purged does not take back how a job ended.
  if (!seen || job.schedulerId === null || (seen.state === 'gone' && known?.state === 'ended'))
    return null;
  const since =
    known?.state === seen.state && known.runCount === seen.runCount ? known.since : Date.now();
  const staysGone =
    seen.state === 'gone' && Date.now() - since >= 0.9 * Math.min(pollMs, CONFIRM_GONE_MS);
  return {
    ...seen,
    id: job.schedulerId,
    comment: seen.comment === null ? null : oneLine(seen.comment),
    nodes: seen.nodes.length > 0 ? seen.nodes : (known?.nodes ?? []),
    since,
    staysGone,
  };
}

/** Whether the scheduler is done with a job. Its files must be read once more before it is judged. */
export function isOver(job: LiveJob): boolean {
  const polled = polledStatusOf(job);
  if (polled?.state !== 'gone') return polled?.state === 'ended';
  return polled.staysGone || Boolean(job.facts.exit) || job.facts.claim === VOID_CLAIM;
}

/**
 * While a job is known to be ending, the wait is half of how long that has lasted, so that a quick
 * end is seen at once and a slow one costs only a few queries.
 */
function waitAfterPoll(jobs: LiveJob[], polledAt: number, pollMs: number): number {
  let wait = pollMs;
  const open = jobs.filter((job) => !isOver(job));
  const newest = new Map<number, number>();
  for (const { stageId, number, stop } of open)
    if (!stop) newest.set(stageId, Math.max(number, newest.get(stageId) ?? 0));
  for (const job of open) {
    if (polledStatusOf(job)?.state === 'gone') wait = Math.min(wait, CONFIRM_GONE_MS);
    const endingSince = Math.max(job.facts.exit?.at ?? 0, job.facts.deleted?.first ?? 0);
    if (endingSince === 0) continue;
    const hasSuccessor = (newest.get(job.stageId) ?? 0) > job.number;
    const least = hasSuccessor ? LEAST_REPEAT_WITH_SUCCESSOR_MS : LEAST_REPEAT_MS;
    wait = Math.min(wait, Math.max(least, Math.abs(polledAt - endingSince) / 2));
  }
  return wait;
}
