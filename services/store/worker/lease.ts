// One worker holds a cluster at a time. Leases go by the database's clock, which all workers share.
import { type Change, change, lockCampaign, type StoreContext } from '../campaigns/change.ts';
import type { Db, Tx } from '../db.ts';

const LEASE_SECONDS = 8;

export interface Lease {
  clusterId: number;
  epoch: number;
}

export interface HeldCluster {
  id: number;
  name: string;
  config: unknown;
  revision: number;
  leaseEpoch: number;
}

/** Extends the holder's leases and, if `takeFree`, takes those that have run out. Returns all it holds. */
export function keepLeases(db: Db, holder: string, takeFree: boolean): Promise<HeldCluster[]> {
  return db.$queryRaw<HeldCluster[]>`
    UPDATE "Cluster" SET
      "leaseEpoch" = "leaseEpoch" + ("leaseHolder" IS DISTINCT FROM ${holder})::int,
      "leaseHolder" = ${holder},
      "leaseUntil" = now() + make_interval(secs => ${LEASE_SECONDS})
    WHERE "leaseHolder" = ${holder} OR (${takeFree} AND ("leaseUntil" IS NULL OR "leaseUntil" < now()))
    RETURNING id, name, config, revision, "leaseEpoch"`;
}

export async function releaseLeases(db: Db, holder: string): Promise<void> {
  await db.cluster.updateMany({
    where: { leaseHolder: holder },
    data: { leaseHolder: null, leaseUntil: null },
  });
}

async function requireLease(tx: Tx, { clusterId, epoch }: Lease): Promise<void> {
  const held =
    await tx.$executeRaw`SELECT 1 FROM "Cluster" WHERE id = ${clusterId} AND "leaseEpoch" = ${epoch}`;
  if (held === 0) throw new Error('Another worker holds the cluster now.');
}

/** Writes to a campaign as its cluster's holder. A worker that has lost its lease writes nothing. */
export function asHolder<Result>(
  context: StoreContext,
  lease: Lease,
  campaignId: number,
  work: (change: Change) => Promise<Result>,
): Promise<Result> {
  return change(context, async (change) => {
    await lockCampaign(change.tx, campaignId);
    await requireLease(change.tx, lease);
    return work(change);
  });
}

/** Like `asHolder`, for facts: the reconciler is then asked to look at them. */
export function recordFacts(
  context: StoreContext,
  lease: Lease,
  campaignId: number,
  work: (change: Change) => Promise<void>,
): Promise<void> {
  return asHolder(context, lease, campaignId, async (change) => {
    await work(change);
    await change.tx.$executeRaw`UPDATE "Campaign" SET "dueAt" = now() WHERE id = ${campaignId}`;
    change.wakeUps.push(['reconcile', String(campaignId)]);
  });
}

export async function noteLook(
  db: Db,
  { clusterId, epoch }: Lease,
  data: { watchedAt?: Date; polledAt?: Date; pollError?: string | null },
): Promise<void> {
  await db.cluster.updateMany({ where: { id: clusterId, leaseEpoch: epoch }, data });
}
