import { Prisma } from '../../../generated/prisma/client.ts';
import type { Usage } from '../../contract/campaigns.ts';

export type UsageTotals = Omit<Usage, 'lostShare'>;

export const NO_USAGE: UsageTotals = { nodeHours: 0, lostNodeHours: 0, queuedSeconds: 0, jobs: 0 };

/**
 * The jobs that match, with what each has cost by now. A job that was queued ahead starts to wait
 * for the scheduler only when the one before it ends.
 */
export function jobCosts(where: Prisma.Sql): Prisma.Sql {
  return Prisma.sql`
    SELECT "stageId", state, comment, "lostNodeHours",
      CASE WHEN state = 'ended' THEN "nodeHours"
        WHEN "startedAt" IS NOT NULL THEN
          nodes * least(date_part('epoch', now() - "startedAt"), "walltimeSeconds") / 3600
      END AS "nodeHours",
      CASE WHEN "submittedAt" IS NOT NULL THEN date_part('epoch',
        coalesce("startedAt", "endedAt", now()) - greatest("submittedAt", CASE WHEN ahead THEN
          coalesce(lag("endedAt") OVER (PARTITION BY "stageId" ORDER BY number), now()) END))
      END AS waited
    FROM "Job" WHERE ${where}`;
}

/** The columns of `UsageTotals`, over `jobCosts`. */
export const USAGE_TOTALS = Prisma.sql`
  coalesce(sum(greatest("nodeHours", 0)), 0) AS "nodeHours",
  coalesce(sum("lostNodeHours"), 0) AS "lostNodeHours",
  coalesce(sum(greatest(waited, 0)), 0) AS "queuedSeconds",
  count(*)::int AS jobs`;

export function usageOf({ nodeHours, lostNodeHours, queuedSeconds, jobs }: UsageTotals): Usage {
  return {
    nodeHours,
    lostNodeHours,
    lostShare: nodeHours > 0 ? Math.min(1, lostNodeHours / nodeHours) : 0,
    queuedSeconds: Math.round(queuedSeconds),
    jobs,
  };
}
