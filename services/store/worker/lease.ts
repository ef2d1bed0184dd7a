// One worker has a cluster's lease at a time. Leases go by the database's clock, which all workers share.
import { type Change, change, lockCampaign, type StoreContext } from '../campaigns/change.ts';
import type { Db, Tx } from '../db.ts';
import { STORED_COLUMN } from '../stored-names.ts';

const LEASE_SECONDS = 8;

export interface Lease {
  clusterId: number;
  epoch: number;
}

export interface LeaseContext extends StoreContext {
  lease: Lease;
}

export interface LeasedCluster {
  id: number;
  name: string;
  config: unknown;
  revision: number;
  leaseEpoch: number;
}

/** Extends the worker's leases and, if `takeFree`, takes those that have run out. Returns all that it has. */
export function keepLeases(db: Db, worker: string, takeFree: boolean): Promise<LeasedCluster[]> {
  return db.$queryRaw<LeasedCluster[]>`
    UPDATE "Cluster" SET
      "leaseEpoch" = "leaseEpoch" + (${STORED_COLUMN.leaseOwner} IS DISTINCT FROM ${worker})::int,
      ${STORED_COLUMN.leaseOwner} = ${worker},
      "leaseUntil" = now() + make_interval(secs => ${LEASE_SECONDS})
    WHERE ${STORED_COLUMN.leaseOwner} = ${worker} OR (${takeFree} AND ("leaseUntil" IS NULL OR "leaseUntil" < now()))
    RETURNING id, name, config, revision, "leaseEpoch"`;
}

export async function releaseLeases(db: Db, worker: string): Promise<void> {
  await db.$executeRaw`
    UPDATE "Cluster" SET ${STORED_COLUMN.leaseOwner} = NULL, "leaseUntil" = NULL
    WHERE ${STORED_COLUMN.leaseOwner} = ${worker}`;
}

async function requireLease(tx: Tx, { clusterId, epoch }: Lease): Promise<void> {
  const leased =
    await tx.$executeRaw`SELECT 1 FROM "Cluster" WHERE id = ${clusterId} AND "leaseEpoch" = ${epoch}`;
  if (leased === 0) throw new Error('Another worker has the lease now.');
}

/** Writes to a campaign as its cluster's worker. A worker that has lost its lease writes nothing. */
export function underLease<Result>(
  context: LeaseContext,
  campaignId: number,
  work: (change: Change) => Promise<Result>,
): Promise<Result> {
  return change(context, async (change) => {
    await lockCampaign(change.tx, campaignId);
    await requireLease(change.tx, context.lease);
    return work(change);
  });
}

/** Like `underLease`, for facts: the reconciler is then asked to look at them. */
export function recordFacts(
  context: LeaseContext,
  campaignId: number,
  work: (change: Change) => Promise<void>,
): Promise<void> {
  return underLease(context, campaignId, async (change) => {
    await work(change);
    await change.tx.$executeRaw`UPDATE "Campaign" SET "dueAt" = now() WHERE id = ${campaignId}`;
    change.wakeUps.push(['reconcile', String(campaignId)]);
  });
}

export async function recordScanOrPoll(
  db: Db,
  { clusterId, epoch }: Lease,
  data: { watchedAt?: Date; polledAt?: Date; pollError?: string | null },
): Promise<void> {
  await db.cluster.updateMany({ where: { id: clusterId, leaseEpoch: epoch }, data });
}
