import type { WorkerContext } from '../../workers/context.ts';
import type { Sweep } from '../../workers/sweep.ts';
import { withDeadline } from '../queue/deadline.ts';

const ANSWER_MS = 2000;
const SWEEP_LATE_MS = 30_000;

function answers(work: Promise<unknown>): Promise<boolean> {
  return withDeadline(ANSWER_MS, 'A check', work).then(
    () => true,
    () => false,
  );
}

/** What this process needs in order to do its work, each tried now. */
export async function readiness(
  { db, queues }: WorkerContext,
  sweep: Sweep | undefined,
): Promise<Record<string, boolean>> {
  const [database, queue] = await Promise.all([
    answers(db.setting.count()),
    answers(queues.depths()),
  ]);
  if (!sweep) return { database, queue };
  return { database, queue, sweep: Date.now() - sweep.sweptAt() < SWEEP_LATE_MS };
}
