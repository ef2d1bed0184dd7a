import type { Cluster as ClusterRow } from '../../../generated/prisma/client.ts';
import type { Cluster } from '../../contract/clusters.ts';
import type { Page, PageQuery } from '../../contract/common.ts';
import { MASK } from '../../definition/secrets.ts';
import { OPEN_CAMPAIGN, type ClusterState } from '../../model/states.ts';
import { mapClusterSecrets, targetOf, type ClusterConfig } from '../../schedulers/cluster.ts';
import type { Db } from '../db.ts';
import { iso, pageFrom } from './page.ts';
import { inScope, scopeFilter, type CampaignScope } from './scope.ts';

/** With its secrets sealed. */
export function configOf(row: Pick<ClusterRow, 'config'>): ClusterConfig {
  return row.config as ClusterConfig;
}

export async function describeCluster(db: Db, row: ClusterRow): Promise<Cluster> {
  const [openCampaigns, liveJobs] = await Promise.all([
    db.campaign.count({ where: { clusterId: row.id, state: { in: [...OPEN_CAMPAIGN] } } }),
    db.job.count({ where: { state: { not: 'ended' }, campaign: { clusterId: row.id } } }),
  ]);
  const { scheduler, site } = targetOf(configOf(row));
  return {
    name: row.name,
    scheduler,
    site,
    state: row.state as ClusterState,
    reason: row.reason,
    needsPerson: row.needsPerson,
    hasWorker: row.leaseUntil !== null && row.leaseUntil > new Date(),
    pollError: row.pollError,
    watchedAt: iso(row.watchedAt),
    polledAt: iso(row.polledAt),
    lastCheck: row.lastCheck as Cluster['lastCheck'],
    openCampaigns,
    liveJobs,
    revision: row.revision,
    config: mapClusterSecrets(configOf(row), () => MASK),
    createdBy: row.createdBy,
    createdAt: row.createdAt.toISOString(),
  };
}

export async function listClusters(
  db: Db,
  scope: CampaignScope,
  { limit, cursor }: PageQuery,
): Promise<Page<Cluster>> {
  const rows = await db.cluster.findMany({
    where: { name: scopeFilter(scope), id: { gt: cursor } },
    orderBy: { id: 'asc' },
    take: limit + 1,
  });
  const { items, next } = pageFrom(rows, limit, (row) => row.id);
  return { items: await Promise.all(items.map((row) => describeCluster(db, row))), next };
}

export async function findCluster(
  db: Db,
  scope: CampaignScope,
  name: string,
): Promise<ClusterRow | null> {
  return inScope(scope, name) ? db.cluster.findUnique({ where: { name } }) : null;
}

export async function clusterNames(db: Db, scope: CampaignScope): Promise<string[]> {
  const rows = await db.cluster.findMany({
    where: { name: scopeFilter(scope) },
    select: { name: true },
  });
  return rows.map((row) => row.name);
}
