// Takes jobs back: first their claim, so that they can never begin, and then their place in the queue.
import { VOID_CLAIM } from '../../services/model/facts.ts';
import type { ClusterClient } from '../../services/remote/cluster/index.ts';
import { type JobPatch, patchJobs } from '../../services/store/worker/job-facts.ts';
import { recordFacts } from '../../services/store/worker/lease.ts';
import { type LiveJob, loadLiveJobs } from '../../services/store/worker/live-jobs.ts';
import type { ClusterSession } from './session.ts';

/** A job shows as running for a while after qdel, so there is no hurry to ask again. */
const LEAST_REPEAT_MS = 5000;

/** True if the scheduler was told to delete anything. Only a later poll confirms it. */
export async function stopJobs(session: ClusterSession): Promise<boolean> {
  const repeatMs = Math.max(session.settings.pollMs, LEAST_REPEAT_MS);
  const due = (await loadLiveJobs(session.db, session.lease.clusterId, 'stopping')).filter(
    ({ schedulerId, facts }) =>
      schedulerId !== null &&
      facts.scheduler?.state !== 'ended' &&
      (facts.deleted?.last ?? 0) + repeatMs <= Date.now(),
  );
  let deleted = false;
  for (const campaignId of new Set(due.map((job) => job.campaignId))) {
    const client = await session.client();
    if (!client) break;
    // Successors go first, or the end of the job ahead would start them.
    const jobs = due
      .filter((job) => job.campaignId === campaignId)
      .sort((a, b) => b.number - a.number);
    deleted = (await stopCampaignJobs(session, client, campaignId, jobs)) || deleted;
  }
  return deleted;
}

async function stopCampaignJobs(
  session: ClusterSession,
  client: ClusterClient,
  campaignId: number,
  jobs: LiveJob[],
): Promise<boolean> {
  const claims = session.quarantined.has(campaignId)
    ? new Map<number, string>()
    : await client.voidClaims(jobs);
  const ids = new Set<string>();
  const patches: JobPatch[] = [];
  for (const job of jobs) {
    const claim = claims.get(job.id);
    const begun = claim !== undefined && claim !== '' && claim !== VOID_CLAIM;
    // Without a look at its claim, a job that is only to be withdrawn might be running.
    const deletes = job.stop?.kind === 'kill' || (claim !== undefined && !begun);
    if (deletes && job.schedulerId !== null) ids.add(job.schedulerId);
    if (deletes && begun) ids.add(claim);
    if (!deletes && !claim) continue;
    const deleted = { first: job.facts.deleted?.first ?? Date.now(), last: Date.now() };
    patches.push({
      id: job.id,
      facts: { ...(claim && { claim }), ...(deletes && { deleted }) },
    });
  }
  if (ids.size > 0) {
    const stderr = await client.cancel([...ids]);
    session.log.info(
      { campaign: jobs[0]?.campaign, ids: [...ids], stderr },
      'Asked the scheduler to delete jobs.',
    );
  }
  if (patches.length > 0)
    await recordFacts(session, campaignId, ({ tx }) => patchJobs(tx, patches));
  return ids.size > 0;
}
