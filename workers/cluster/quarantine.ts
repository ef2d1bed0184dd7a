// Campaigns whose folders hung a read. They are tried one at a time, where they hold up no other.
import { loadWatched } from '../../services/store/worker/watched.ts';
import { scan } from '../../services/remote/cluster/scan.ts';
import type { ClusterSession } from './session.ts';

const LONGEST_WAIT_MS = 5 * 60_000;

/** Each try that hangs leaves a process on the login node, so they grow rarer. */
export function markStuck(session: ClusterSession, campaignId: number): void {
  const tries = (session.stuck.get(campaignId)?.tries ?? 0) + 1;
  const wait = Math.min(session.settings.watchMs * 4 ** tries, LONGEST_WAIT_MS);
  session.stuck.set(campaignId, { tries, until: Date.now() + wait });
}

/** False while a stuck campaign waits for its next try. */
export function mayTry(session: ClusterSession, campaignId: number): boolean {
  return (session.stuck.get(campaignId)?.until ?? 0) <= Date.now();
}

export async function retryStuck(session: ClusterSession): Promise<void> {
  const due = [...session.stuck.keys()].filter(
    (id) => mayTry(session, id) && session.surveyed.has(id),
  );
  if (due.length === 0) return;
  const watched = await loadWatched(session.db, session.lease.clusterId);
  for (const id of due) {
    const connection = await session.connection();
    if (!connection) return;
    const alone = watched.filter((campaign) => campaign.id === id);
    const result = await scan(connection, alone, new Set(), session.settings.readMs);
    if ('suspects' in result) markStuck(session, id);
    else session.stuck.delete(id);
  }
}
