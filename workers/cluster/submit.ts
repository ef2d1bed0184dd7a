// Chooses which pending jobs to submit, and sends them in batches.
import pLimit from 'p-limit';
import { admit } from '../../services/decide/admission.ts';
import { recordJobFacts } from '../../services/store/worker/job-facts.ts';
import { type LiveJob, loadLiveJobs } from '../../services/store/worker/live-jobs.ts';
import { attemptJobs } from './attempt.ts';
import { mayActOn, type ClusterSession } from './session.ts';

const BATCH = 100;
const BATCHES_AT_ONCE = 2;
const LONGEST_BACK_OFF_POLLS = 10;

/** A queue whose scheduler said "not now". One job at a time asks again, ever more rarely. */
interface Gate {
  message: string;
  tries: number;
  until: number;
}

export interface Submitter {
  submitPending(): Promise<void>;
  /** A job has ended, so a quota that was full may not be. */
  roomWasMade(): void;
}

export function createSubmitter(session: ClusterSession): Submitter {
  const gates = new Map<string | null, Gate>();

  function closeGate(queue: string | null, message: string): void {
    const tries = (gates.get(queue)?.tries ?? 0) + 1;
    const wait = session.settings.pollMs * Math.min(2 ** (tries - 1), LONGEST_BACK_OFF_POLLS);
    gates.set(queue, { message, tries, until: Date.now() + wait });
  }

  /** The jobs to try now, in order, and why each of the others waits. */
  function choose(
    live: LiveJob[],
    skipped: Set<number>,
  ): { ready: LiveJob[]; waiting: Map<LiveJob, string> } {
    const pending = live.filter(
      (job) => job.schedulerId === null && mayActOn(session, job.campaignId),
    );
    const isDue = (job: LiveJob): boolean =>
      !skipped.has(job.id) && (job.notBefore?.getTime() ?? 0) <= Date.now();
    // A doubt is settled, and a withdrawal made, whatever the caps.
    const urgent = pending.filter((job) => job.facts.open || job.stop);
    const counted = live.filter((job) => job.schedulerId !== null || job.facts.open);
    const fresh = pending.filter((job) => !job.facts.open && !job.stop);
    const { admitted, waiting: capped } = admit(fresh, counted, session.settings.caps);

    const waiting = new Map(capped.map(({ job, why }) => [job, why]));
    const ready = urgent.filter(isDue);
    const asking = new Set<string | null>();
    for (const job of admitted.filter(isDue)) {
      const gate = gates.get(job.queue);
      if (gate && (gate.until > Date.now() || asking.has(job.queue)))
        waiting.set(job, gate.message);
      else ready.push(job);
      asking.add(job.queue);
    }
    return { ready, waiting };
  }

  /** False if the cluster cannot be reached. A queue that says "not now" is sent no more. */
  async function sendAll(jobs: LiveJob[]): Promise<boolean> {
    const connection = await session.connection();
    if (!connection) return false;
    const full = new Set<string | null>();
    const send = async (batch: LiveJob[]): Promise<void> => {
      const sent = batch.filter(({ queue }) => !full.has(queue));
      for (const [queue, message] of await attemptJobs(session, connection, sent)) {
        closeGate(queue, message);
        full.add(queue);
      }
      for (const { queue } of sent) if (!full.has(queue)) gates.delete(queue);
    };
    // Only among equals does the order not matter, should a quota fill up half-way.
    for (const equals of runsOf(jobs, Infinity, ({ priority, ahead }) => `${priority} ${ahead}`)) {
      // A batch is of one campaign, so that a folder which hangs holds up only its own.
      const batches = runsOf(equals, BATCH, ({ campaignId }) => campaignId);
      const limit = pLimit(BATCHES_AT_ONCE);
      const results = await Promise.allSettled(batches.map((batch) => limit(send, batch)));
      const failure = results.find((result) => result.status === 'rejected');
      if (failure) throw failure.reason;
    }
    return true;
  }

  return {
    roomWasMade() {
      for (const gate of gates.values()) gate.until = 0;
    },

    async submitPending() {
      // Each job is tried once a run, so that one which cannot be settled does not spin.
      const skipped = new Set<number>();
      for (;;) {
        const live = await loadLiveJobs(session.db, session.lease.clusterId, 'all');
        const { ready, waiting } = choose(live, skipped);
        const news = [...waiting].filter(([job, why]) => job.comment !== why);
        await recordJobFacts(
          session,
          session.lease,
          news.map(([job, comment]) => [job, { id: job.id, comment }]),
        );
        if (ready.length === 0) return;
        for (const job of ready) skipped.add(job.id);
        if (!(await sendAll(ready))) return;
      }
    },
  };
}

/** Splits jobs, in their order, wherever the key changes or a run has grown to `size`. */
function runsOf(jobs: LiveJob[], size: number, keyOf: (job: LiveJob) => unknown): LiveJob[][] {
  const runs: LiveJob[][] = [];
  for (const job of jobs) {
    const run = runs.at(-1);
    if (run?.[0] && keyOf(run[0]) === keyOf(job) && run.length < size) run.push(job);
    else runs.push([job]);
  }
  return runs;
}
