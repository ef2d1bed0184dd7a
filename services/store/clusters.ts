import { isDeepStrictEqual } from 'node:util';
import type { Cluster as ClusterRow, Prisma } from '../../generated/prisma/client.ts';
import type { ClusterConfig } from '../schedulers/cluster.ts';
import { change, type StoreContext } from './campaigns/change.ts';
import { Conflict, StaleRevision } from './campaigns/errors.ts';
import type { Tx } from './db.ts';
import { configOf } from './read/clusters.ts';

type Done = { id: number; did: 'created' | 'updated' | 'deleted' } | null;

/** Records what `work` did and tells the cluster's worker. False if it did nothing. */
function changeCluster(
  context: StoreContext,
  name: string,
  actor: string,
  work: (tx: Tx, row: ClusterRow | null) => Promise<Done>,
): Promise<boolean> {
  return change(context, async ({ tx, events, wakeUps }) => {
    // By name, since a row that is not there yet cannot be locked.
    await tx.$executeRaw`SELECT pg_advisory_xact_lock(hashtext('cluster'), hashtext(${name}))`;
    const done = await work(tx, await tx.cluster.findUnique({ where: { name } }));
    if (!done) return false;
    const data = { message: `${actor} ${done.did} the cluster ${name}.`, cluster: name, actor };
    events.push({ type: `cluster.${done.did}`, data });
    wakeUps.push([`cluster-${done.id}`, 'config']);
    return true;
  });
}

function stored(config: ClusterConfig): Prisma.InputJsonObject {
  return JSON.parse(JSON.stringify(config)) as Prisma.InputJsonObject;
}

/** False if it is there already. The secrets in `config` are sealed. */
export function createCluster(
  context: StoreContext,
  config: ClusterConfig,
  actor: string,
): Promise<boolean> {
  const { name } = config;
  return changeCluster(context, name, actor, async (tx, row) => {
    if (row && isDeepStrictEqual(row.config, stored(config))) return null;
    if (row) {
      throw new Conflict(
        `Another cluster is named ${name}. To change it, PUT /v1/clusters/${name}.`,
      );
    }
    const { id } = await tx.cluster.create({
      data: { name, config: stored(config), createdBy: actor },
    });
    return { id, did: 'created' };
  });
}

export async function updateCluster(
  context: StoreContext,
  config: ClusterConfig,
  ifRevision: number | null,
  actor: string,
): Promise<void> {
  const { name } = config;
  await changeCluster(context, name, actor, async (tx, row) => {
    if (!row) throw new Conflict(`The cluster ${name} has just been deleted.`);
    if (ifRevision !== null && ifRevision !== row.revision) {
      throw new StaleRevision(`The cluster ${name} is now at revision ${row.revision}.`);
    }
    if (isDeepStrictEqual(row.config, stored(config))) return null;
    if (config.scheduler !== configOf(row).scheduler) await refuseWithLiveJobs(tx, row);
    // A key that has been mended must be tried without waiting for a login.
    const sameLogin = isDeepStrictEqual(configOf(row).connection, stored(config).connection);
    await tx.cluster.update({
      where: { id: row.id },
      data: {
        config: stored(config),
        revision: { increment: 1 },
        needsPerson: sameLogin ? undefined : false,
      },
    });
    return { id: row.id, did: 'updated' };
  });
}

/** Another scheduler would know none of their ids, and they would be taken for lost. */
async function refuseWithLiveJobs(tx: Tx, cluster: ClusterRow): Promise<void> {
  const live = await tx.job.count({
    where: { state: { not: 'ended' }, campaign: { clusterId: cluster.id } },
  });
  if (live === 0) return;
  const message = `The scheduler cannot change while jobs are live: ${cluster.name} has ${live}.`;
  throw new Conflict(message, [{ path: 'scheduler', message }]);
}

export async function deleteCluster(
  context: StoreContext,
  name: string,
  actor: string,
): Promise<void> {
  await changeCluster(context, name, actor, async (tx, row) => {
    if (!row) return null;
    // This lock waits for a campaign that is being created, and keeps out the next.
    await tx.$executeRaw`SELECT FROM "Cluster" WHERE id = ${row.id} FOR UPDATE`;
    const users = await tx.campaign.findMany({
      where: { clusterId: row.id },
      select: { name: true },
      take: 5,
    });
    if (users.length > 0) {
      const names = users.map((campaign) => campaign.name).join(', ');
      throw new Conflict(`${name} cannot be deleted, since campaigns use it, such as ${names}.`);
    }
    await tx.cluster.delete({ where: { id: row.id } });
    return { id: row.id, did: 'deleted' };
  });
}
