// Chooses which pending jobs to submit, and sends them in batches.
import pLimit from 'p-limit';
import { admit } from '../../services/decide/admission.ts';
import { recordJobFacts } from '../../services/store/worker/job-facts.ts';
import {
  type LiveJob,
  loadLiveJobs,
  loadSubmittedQueues,
} from '../../services/store/worker/live-jobs.ts';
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
  async function choose(
    skipped: Set<number>,
  ): Promise<{ ready: LiveJob[]; waiting: Map<LiveJob, string> }> {
    const { db, lease } = session;
    const unsent = await loadLiveJobs(db, lease.clusterId, 'pending');
    if (unsent.length === 0) return { ready: [], waiting: new Map() };
    const pending = unsent.filter((job) => mayActOn(session, job.campaignId));
    const isDue = (job: LiveJob): boolean =>
      !skipped.has(job.id) && (job.notBefore?.getTime() ?? 0) <= Date.now();
    // A doubt is settled, and a withdrawal made, whatever the caps.
    const urgent = pending.filter((job) => job.facts.open || job.stop);
    const submitted = await loadSubmittedQueues(db, lease.clusterId);
    const counted = [...submitted, ...unsent.filter((job) => job.facts.open)];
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
    const client = await session.client();
    if (!client) return false;
    const full = new Set<string | null>();
    const send = async (batch: LiveJob[]): Promise<void> => {
      const sent = batch.filter(({ queue }) => !full.has(queue));
      for (const [queue, message] of await attemptJobs(session, client, sent)) {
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
        const { ready, waiting } = await choose(skipped);
        const news = [...waiting].filter(([job, why]) => job.comment !== why);
        await recordJobFacts(
          session,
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
