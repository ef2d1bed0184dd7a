import { Prisma } from '../../../generated/prisma/client.ts';
import type { Campaign } from '../../contract/campaigns.ts';
import type { Page, PageQuery } from '../../contract/common.ts';
import { STAGE_STATES, type CampaignState, type ClusterState } from '../../model/states.ts';
import type { Db } from '../db.ts';
import { attentionOf } from './attention.ts';
import { iso, mapPage, pageFrom } from './page.ts';
import {
  campaignProgress,
  campaignSecondsLeft,
  currentStage,
  finishTime,
  type StageProgress,
} from './progress.ts';
import { scopeFilter, type CampaignScope } from './scope.ts';
import { jobCosts, USAGE_TOTALS, usageOf, type UsageTotals } from './usage.ts';

export interface StatusRow extends UsageTotals {
  id: number;
  name: string;
  state: CampaignState;
  reason: string;
  revision: number;
  outputDir: string;
  budgetNodeHours: number | null;
  createdBy: string;
  createdAt: Date;
  endedAt: Date | null;
  cluster: string;
  clusterState: ClusterState;
  clusterReason: string | null;
  held: { stageId: number; comment: string | null }[] | null;
  stages: (StageProgress & {
    id: number;
    reason: string | null;
    tokens: number | null;
    loss: number | null;
    sourceAbandoned: boolean;
    watchError: string | null;
  })[];
}

/** One query, whatever the number of campaigns, stages and jobs, and it opens no stage's `spec`. */
function statusRows(
  db: Db,
  scope: CampaignScope,
  where: Prisma.Sql,
  take: number,
): Promise<StatusRow[]> {
  const visible = scope.length === 0 ? Prisma.empty : Prisma.sql`AND k.name = ANY(${scope})`;
  return db.$queryRaw<StatusRow[]>`
    SELECT c.id, c.name, c.state, c.reason, c.revision, c."outputDir", c."budgetNodeHours",
      c."createdBy", c."createdAt", c."endedAt",
      k.name AS cluster, k.state AS "clusterState", k.reason AS "clusterReason", used.*,
      (SELECT coalesce(json_agg(s), '[]') FROM (
        SELECT id, name, kind, state, parent, "sourceStep", "startStep", "endStep", step, tokens,
          loss, "secondsPerStep", "sourceAbandoned", "watchError",
          CASE WHEN state IN ('blocked', 'failed') THEN reason END AS reason
        FROM "Stage" WHERE "campaignId" = c.id ORDER BY position) s) AS stages
    FROM "Campaign" c
    JOIN "Cluster" k ON k.id = c."clusterId"
    CROSS JOIN LATERAL (
      SELECT ${USAGE_TOTALS},
        json_agg(json_build_object('stageId', "stageId", 'comment', comment))
          FILTER (WHERE state = 'held') AS held
      FROM (${jobCosts(Prisma.sql`"campaignId" = c.id`)}) costs) used
    WHERE ${where} ${visible}
    ORDER BY c.id DESC LIMIT ${take}`;
}

function campaignOf(row: StatusRow): Campaign {
  const current = currentStage(row.stages);
  const stageCounts = Object.fromEntries(STAGE_STATES.map((state) => [state, 0]));
  for (const { state } of row.stages) stageCounts[state] = (stageCounts[state] ?? 0) + 1;
  const secondsLeft = row.state === 'active' ? campaignSecondsLeft(row.stages) : null;

  return {
    name: row.name,
    cluster: row.cluster,
    state: row.state,
    reason: row.reason,
    revision: row.revision,
    outputDir: row.outputDir,
    progress: row.state === 'succeeded' ? 1 : campaignProgress(row.stages),
    current: current
      ? {
          stage: current.name,
          step: current.step ?? current.startStep,
          endStep: current.endStep,
          tokens: current.tokens,
        }
      : null,
    loss: current?.loss ?? null,
    estimatedFinish: finishTime(secondsLeft, Date.now()),
    stageCounts: stageCounts as Campaign['stageCounts'],
    usage: usageOf(row),
    budget: row.budgetNodeHours === null ? null : { nodeHours: row.budgetNodeHours },
    attention: attentionOf(row),
    createdBy: row.createdBy,
    createdAt: row.createdAt.toISOString(),
    endedAt: iso(row.endedAt),
  };
}

export async function readCampaign(
  db: Db,
  scope: CampaignScope,
  name: string,
): Promise<Campaign | null> {
  const [row] = await statusRows(db, scope, Prisma.sql`c.name = ${name}`, 1);
  return row ? campaignOf(row) : null;
}

export async function listCampaigns(
  db: Db,
  scope: CampaignScope,
  { limit, cursor, state, cluster }: PageQuery & { state?: CampaignState[]; cluster?: string },
): Promise<Page<Campaign>> {
  const filters = [Prisma.sql`true`];
  if (cursor !== undefined) filters.push(Prisma.sql`c.id < ${cursor}`);
  if (state) filters.push(Prisma.sql`c.state = ANY(${state})`);
  if (cluster !== undefined) filters.push(Prisma.sql`k.name = ${cluster}`);
  const rows = await statusRows(db, scope, Prisma.join(filters, ' AND '), limit + 1);
  return mapPage(
    pageFrom(rows, limit, (row) => row.id),
    campaignOf,
  );
}

export interface CampaignKey {
  id: number;
  name: string;
  revision: number;
  clusterId: number;
}

export function findCampaign(
  db: Db,
  scope: CampaignScope,
  name: string,
): Promise<CampaignKey | null> {
  return db.campaign.findFirst({
    where: { name, cluster: { name: scopeFilter(scope) } },
    select: { id: true, name: true, revision: true, clusterId: true },
  });
}

export async function campaignNames(db: Db, scope: CampaignScope): Promise<string[]> {
  const rows = await db.campaign.findMany({
    where: { cluster: { name: scopeFilter(scope) } },
    select: { name: true },
  });
  return rows.map((row) => row.name);
}
