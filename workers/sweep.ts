import { setTimeout as sleep } from 'node:timers/promises';
import { webhooksWithDueDeliveries } from '../services/store/deliveries.ts';
import { pruneOnce, type Retention } from '../services/store/retention.ts';
import type { WorkerContext, Running } from './context.ts';

export interface Sweep extends Running {
  /** When a pass last ended well; 0 before the first. */
  sweptAt(): number;
}

const PRUNE_EVERY_MS = 10 * 60_000;

async function wakeWhatIsDue({ db, queues }: WorkerContext): Promise<void> {
  const now = new Date();
  const campaigns = await db.campaign.findMany({
    where: { dueAt: { lte: now } },
    select: { id: true },
  });
  const webhooks = await webhooksWithDueDeliveries(db, now);
  await Promise.all([
    ...campaigns.map(({ id }) => queues.wake('reconcile', String(id))),
    ...webhooks.map((id) => queues.wake('deliver', id)),
  ]);
}

/**
 * Sends a message for whatever Postgres says is due, which is why a queue may lose any. It runs
 * on a timer in every worker, since a schedule kept in the queue would be lost with the rest.
 */
export function startSweep(context: WorkerContext, retention: Retention, everyMs = 1000): Sweep {
  const stopping = new AbortController();
  let sweptAt = 0;
  let pruneAt = 0;

  async function sweep(): Promise<void> {
    await wakeWhatIsDue(context);
    sweptAt = Date.now();
    if (sweptAt < pruneAt) return;
    pruneAt = sweptAt + PRUNE_EVERY_MS;
    if (await pruneOnce(context.db, retention, sweptAt)) pruneAt = 0;
  }

  async function loop(signal: AbortSignal): Promise<void> {
    let failing = false;
    while (!signal.aborted) {
      try {
        await sweep();
        if (failing) context.log.info('The sweep works again.');
        failing = false;
      } catch (err) {
        if (!failing) context.log.error({ err }, 'The sweep failed, and will go on trying.');
        failing = true;
      }
      await sleep(everyMs, undefined, { signal }).catch(() => undefined);
    }
  }

  const running = loop(stopping.signal);
  return {
    sweptAt: () => sweptAt,
    stop() {
      stopping.abort();
      return running;
    },
  };
}
