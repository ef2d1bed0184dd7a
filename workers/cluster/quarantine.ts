// Keeps a campaign that cannot be watched from holding up the others: one whose folder hangs a
// read, or one whose news cannot be stored.
import type { Observation } from '../../services/store/worker/observations.ts';
import { loadWatched, type WatchedCampaign } from '../../services/store/worker/watched.ts';
import { isOver } from './poll.ts';
import type { ClusterSession } from './session.ts';

const LONGEST_WAIT_MS = 5 * 60_000;
const FAILED_SAVES_TO_TELL = 5;

export type SaveObservation = (campaign: WatchedCampaign, news: Observation) => Promise<void>;

/** Each try that hangs leaves a process on the login node, so they grow rarer. */
export function quarantine(session: ClusterSession, campaignId: number): void {
  const tries = (session.quarantined.get(campaignId)?.tries ?? 0) + 1;
  const wait = Math.min(session.settings.watchMs * 4 ** tries, LONGEST_WAIT_MS);
  session.quarantined.set(campaignId, { tries, until: Date.now() + wait });
}

/** False while a quarantined campaign waits for its next try. */
export function mayTry(session: ClusterSession, campaignId: number): boolean {
  return (session.quarantined.get(campaignId)?.until ?? 0) <= Date.now();
}

/** Scans each alone, and lets out those that answer. */
export async function retryQuarantined(session: ClusterSession): Promise<void> {
  const { quarantined, surveyed } = session;
  const due = [...quarantined.keys()].filter((id) => mayTry(session, id) && surveyed.has(id));
  if (due.length === 0) return;
  const watched = await loadWatched(session.db, session.lease.clusterId);
  for (const id of due) {
    const client = await session.client();
    if (!client) return;
    const alone = watched.filter((campaign) => campaign.id === id);
    if ('suspects' in (await client.scan(alone, new Set()))) quarantine(session, id);
    else quarantined.delete(id);
  }
}

/** Wraps `save`. The result is false while a failure should still hold back every campaign's guards. */
export function isolateSaveFailures(
  { log }: ClusterSession,
  save: SaveObservation,
): (campaign: WatchedCampaign, observe: () => Observation) => Promise<boolean> {
  const failures = new Map<number, number>();
  return async (campaign, observe) => {
    try {
      await save(campaign, observe());
      failures.delete(campaign.id);
    } catch (error) {
      log.warn({ err: error, campaign: campaign.name }, 'What was seen could not be stored.');
      const count = (failures.get(campaign.id) ?? 0) + 1;
      failures.set(campaign.id, count);
      if (count < FAILED_SAVES_TO_TELL) return false;
      const why = "What was seen of it cannot be stored: see Anneal's log.";
      await save(campaign, watchFailure(campaign, why));
    }
    return true;
  };
}

/** Tells a campaign that it is not watched. Without its files, only a job that was cancelled can end. */
export function watchFailure({ stages }: WatchedCampaign, watchError: string): Observation {
  const settled = { at: Date.now(), logTail: '', signs: {} };
  return {
    jobs: stages
      .flatMap((stage) => stage.jobs)
      .filter((job) => job.stop?.reason === 'cancelled' && isOver(job))
      .map(({ id }) => ({ id, facts: { settled } })),
    saves: [],
    logs: [],
    errors: stages
      .filter((stage) => stage.watchError !== watchError)
      .map(({ id }) => ({ stageId: id, watchError })),
  };
}
