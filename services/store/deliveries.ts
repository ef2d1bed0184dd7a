import type { Delivery, Event, Webhook } from '../../generated/prisma/client.ts';
import type { Db } from './db.ts';
import type { DeliveryAttempt } from './webhooks.ts';

export type ClaimedDelivery = Delivery & { event: Event; webhook: Webhook };

const ATTEMPTS_KEPT = 50;

/**
 * Takes the delivery that has been due longest, by putting it off until `until`. No other worker
 * takes it before then, and one does if this one dies.
 */
export async function claimDelivery(
  db: Db,
  webhookId: string,
  until: Date,
): Promise<ClaimedDelivery | null> {
  const [claimed] = await db.$queryRaw<{ id: bigint; attempts: number }[]>`
    UPDATE "Delivery" SET "dueAt" = ${until}, attempts = attempts + 1
    WHERE id = (
      SELECT id FROM "Delivery"
      WHERE "webhookId" = ${webhookId} AND state = 'pending' AND "dueAt" <= ${new Date()}
      ORDER BY "dueAt", id LIMIT 1 FOR UPDATE SKIP LOCKED
    )
    RETURNING id, attempts`;
  if (!claimed) return null;
  return db.delivery.findFirst({ where: claimed, include: { event: true, webhook: true } });
}

/** Logs a try. `retryAt` is null if there is to be no other. A claim that was overtaken is ignored. */
export async function recordAttempt(
  db: Db,
  { id, attempts, history }: ClaimedDelivery,
  attempt: DeliveryAttempt,
  retryAt: Date | null,
): Promise<void> {
  const ended = attempt.error === null ? 'delivered' : 'failed';
  await db.delivery.updateMany({
    where: { id, attempts, state: attempt.error === null ? undefined : 'pending' },
    data: {
      state: retryAt ? 'pending' : ended,
      dueAt: retryAt,
      history: [...(history as DeliveryAttempt[]), attempt].slice(-ATTEMPTS_KEPT),
    },
  });
}

/** Puts off everything that waits for a receiver which has asked for a pause. */
export async function postponeDeliveries(db: Db, webhookId: string, until: Date): Promise<void> {
  await db.delivery.updateMany({
    where: { webhookId, state: 'pending', dueAt: { lt: until } },
    data: { dueAt: until },
  });
}

export async function webhooksWithDueDeliveries(db: Db, now: Date): Promise<string[]> {
  const due = await db.delivery.groupBy({
    by: ['webhookId'],
    where: { state: 'pending', dueAt: { lte: now } },
  });
  return due.map(({ webhookId }) => webhookId);
}
