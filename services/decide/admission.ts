// Which jobs may be submitted now, under the caps on a cluster's live jobs.

export interface Candidate {
  id: number;
  queue: string | null;
  priority: number;
  /** It waits behind another job of its stage. */
  ahead: boolean;
}

export interface Caps {
  cluster: number | null;
  queues: Record<string, number>;
  /** Where a job that names no queue goes. */
  defaultQueue: string | null;
}

export interface Admission<Job> {
  /** In the order to submit them. */
  admitted: Job[];
  waiting: { job: Job; why: string }[];
}

export function admit<Job extends Candidate>(
  pending: Job[],
  live: Pick<Candidate, 'queue'>[],
  caps: Caps,
): Admission<Job> {
  const queueOf = (job: Pick<Candidate, 'queue'>): string => job.queue ?? caps.defaultQueue ?? '';
  const queueCaps = new Map(Object.entries(caps.queues));
  const inQueue = new Map<string, number>();
  const count = (queue: string): void => void inQueue.set(queue, (inQueue.get(queue) ?? 0) + 1);
  live.map(queueOf).forEach(count);

  const admission: Admission<Job> = { admitted: [], waiting: [] };
  // A successor only holds a place, so it never takes one from a job that could run.
  const inOrder = pending.toSorted(
    (a, b) => Number(a.ahead) - Number(b.ahead) || b.priority - a.priority || a.id - b.id,
  );
  for (const job of inOrder) {
    const queue = queueOf(job);
    const cap = queueCaps.get(queue) ?? Infinity;
    if (live.length + admission.admitted.length >= (caps.cluster ?? Infinity)) {
      admission.waiting.push({
        job,
        why: `the cluster is at its cap of ${caps.cluster} on live jobs`,
      });
    } else if ((inQueue.get(queue) ?? 0) >= cap) {
      admission.waiting.push({ job, why: `queue ${queue} is at its cap of ${cap} on live jobs` });
    } else {
      admission.admitted.push(job);
      count(queue);
    }
  }
  return admission;
}
