import type { Revision as RevisionRow } from '../../../generated/prisma/client.ts';
import type { Revision } from '../../contract/campaigns.ts';
import type { Page, PageQuery } from '../../contract/common.ts';
import type { Definition } from '../../definition/schema.ts';
import type { Target } from '../../schedulers/cluster.ts';
import type { Db } from '../db.ts';
import type { CampaignKey } from './campaigns.ts';
import { mapPage, pageFrom } from './page.ts';

export interface StoredRevision {
  revision: Revision;
  /** With its secrets sealed. */
  definition: Definition;
  target: Target;
}

function revisionOf(row: Omit<RevisionRow, 'definition' | 'target'>): Revision {
  return {
    number: row.number,
    warnings: row.warnings as Revision['warnings'],
    createdBy: row.createdBy,
    createdAt: row.createdAt.toISOString(),
  };
}

export async function listRevisions(
  db: Db,
  campaignId: number,
  { limit, cursor }: PageQuery,
): Promise<Page<Revision>> {
  const rows = await db.revision.findMany({
    where: { campaignId, number: { gt: cursor } },
    omit: { definition: true, target: true },
    orderBy: { number: 'asc' },
    take: limit + 1,
  });
  return mapPage(
    pageFrom(rows, limit, (row) => row.number),
    revisionOf,
  );
}

/** Revisions count from 1 and are never deleted, so each up to the campaign's own exists. */
export async function readRevision(
  db: Db,
  campaign: CampaignKey,
  number = campaign.revision,
): Promise<StoredRevision> {
  const row = await db.revision.findUniqueOrThrow({
    where: { campaignId_number: { campaignId: campaign.id, number } },
  });
  return {
    revision: revisionOf(row),
    definition: row.definition as unknown as Definition,
    target: row.target as unknown as Target,
  };
}
