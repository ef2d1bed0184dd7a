import type { JobFacts } from '../../model/facts.ts';
import type { Tx } from '../db.ts';
import { jsonText } from '../rows.ts';
import { type LeaseContext, recordFacts } from './lease.ts';

/** What is left out stays as it is, so that a worker's several kinds of work do not undo each other. */
export interface JobPatch {
  id: number;
  facts?: JobFacts;
  schedulerId?: string;
  comment?: string | null;
  hosts?: string[];
  attempt?: number;
  notBefore?: Date | null;
}

export async function patchJobs(tx: Tx, patches: JobPatch[]): Promise<void> {
  if (patches.length === 0) return;
  await tx.$executeRaw`
    UPDATE "Job" AS job SET
      facts = job.facts || coalesce(new.facts, '{}'),
      "schedulerId" = coalesce(new."schedulerId", job."schedulerId"),
      "submittedAt" = coalesce(job."submittedAt", CASE WHEN new."schedulerId" IS NOT NULL THEN now() END),
      comment = CASE WHEN patch -> 'comment' IS NULL THEN job.comment ELSE new.comment END,
      hosts = coalesce(new.hosts, job.hosts),
      attempt = greatest(new.attempt, job.attempt),
      "notBefore" = CASE WHEN patch -> 'notBefore' IS NULL THEN job."notBefore" ELSE new."notBefore" END
    FROM jsonb_array_elements(${jsonText(patches)}::jsonb) AS patch,
      jsonb_populate_record(NULL::"Job", patch) AS new
    WHERE job.id = new.id AND job.state <> 'ended'`;
}

/** Stores patches to the jobs of any campaigns, in one transaction for each campaign. */
export async function recordJobFacts(
  context: LeaseContext,
  patches: Iterable<[{ campaignId: number }, JobPatch]>,
): Promise<void> {
  const byCampaign = new Map<number, JobPatch[]>();
  for (const [{ campaignId }, patch] of patches) {
    if (!byCampaign.get(campaignId)?.push(patch)) byCampaign.set(campaignId, [patch]);
  }
  for (const [campaignId, some] of byCampaign) {
    await recordFacts(context, campaignId, ({ tx }) => patchJobs(tx, some));
  }
}
