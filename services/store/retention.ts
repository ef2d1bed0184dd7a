import { OPEN_CAMPAIGN } from '../model/states.ts';
import type { Db } from './db.ts';

/** How long each is kept, in milliseconds. */
export interface Retention {
  events: number;
  deliveries: number;
}

const BATCH = 5000;
/** Long enough for whoever asked to read that a request has expired. */
const EXPIRED_REQUEST_MS = 3_600_000;

/** Deletes one batch of what has outlived its retention, and says whether there may be more. */
export async function pruneOnce(db: Db, retention: Retention, now: number): Promise<boolean> {
  const before = (ms: number): { lt: Date } => ({ lt: new Date(now - ms) });
  const open = await db.campaign.findMany({
    where: { state: { in: [...OPEN_CAMPAIGN] } },
    select: { name: true },
  });
  const deliveries = await db.delivery.deleteMany({
    where: { state: { not: 'pending' }, createdAt: before(retention.deliveries) },
    limit: BATCH,
  });
  // A campaign can run for longer than the retention, and keeps its history while it does.
  const events = await db.event.deleteMany({
    where: {
      createdAt: before(retention.events),
      deliveries: { none: { state: 'pending' } },
      OR: [{ campaign: null }, { campaign: { notIn: open.map(({ name }) => name) } }],
    },
    limit: BATCH,
  });
  await db.clusterRequest.deleteMany({ where: { expiresAt: before(EXPIRED_REQUEST_MS) } });
  return deliveries.count === BATCH || events.count === BATCH;
}
