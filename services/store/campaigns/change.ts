// Every write to a campaign, its stages or its jobs is made under the lock on the campaign's row.
import type { NewEvent } from '../../model/events.ts';
import type { Queues } from '../../queue/queues.ts';
import type { Db, Tx } from '../db.ts';
import { recordEvents } from '../events.ts';

export interface StoreContext {
  db: Db;
  queues: Queues;
}

/** A transaction, and what must follow from it. */
export interface Change {
  tx: Tx;
  events: NewEvent[];
  wakeUps: Parameters<Queues['wake']>[];
}

/** Commits the work with its events and their deliveries, and only then wakes the workers. */
export async function change<Result>(
  { db, queues }: StoreContext,
  work: (change: Change) => Promise<Result>,
): Promise<Result> {
  const wakeUps: Change['wakeUps'] = [];
  const result = await db.$transaction(async (tx) => {
    const events: NewEvent[] = [];
    const value = await work({ tx, events, wakeUps });
    for (const webhook of await recordEvents(tx, events)) wakeUps.push(['deliver', webhook]);
    return value;
  });
  await Promise.all(wakeUps.map((wakeUp) => queues.wake(...wakeUp)));
  return result;
}

/** False when there is no such campaign. */
export async function lockCampaign(tx: Tx, id: number): Promise<boolean> {
  return (await tx.$executeRaw`SELECT 1 FROM "Campaign" WHERE id = ${id} FOR NO KEY UPDATE`) > 0;
}

export async function lockCampaignNamed(tx: Tx, name: string): Promise<number> {
  const [row] = await tx.$queryRaw<{ id: number }[]>`
    SELECT id FROM "Campaign" WHERE name = ${name} FOR NO KEY UPDATE`;
  if (!row) throw new Error(`There is no campaign ${name}.`);
  return row.id;
}

/**
 * Postgres ends a transaction that is idle for a few seconds, so that a frozen process frees its
 * locks. On a busy machine, hundreds of stages can take longer than that to think about.
 */
export async function extendIdleTimeout(tx: Tx, stages: number): Promise<void> {
  if (stages > 200) await tx.$executeRaw`SET LOCAL idle_in_transaction_session_timeout = '60s'`;
}
