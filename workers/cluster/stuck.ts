// Campaigns whose folders hung a read. They are tried one at a time, where they hold up no other.
import { loadWatched } from '../../services/store/worker/watched.ts';
import { look } from '../../services/remote/cluster/scan.ts';
import type { Post } from './session.ts';

const LONGEST_WAIT_MS = 5 * 60_000;

/** Each try that hangs leaves a process on the login node, so they grow rarer. */
export function markStuck(post: Post, campaignId: number): void {
  const tries = (post.stuck.get(campaignId)?.tries ?? 0) + 1;
  const wait = Math.min(post.settings.watchMs * 4 ** tries, LONGEST_WAIT_MS);
  post.stuck.set(campaignId, { tries, until: Date.now() + wait });
}

/** False while a stuck campaign waits for its next try. */
export function mayTry(post: Post, campaignId: number): boolean {
  return (post.stuck.get(campaignId)?.until ?? 0) <= Date.now();
}

export async function retryStuck(post: Post): Promise<void> {
  const due = [...post.stuck.keys()].filter((id) => mayTry(post, id) && post.surveyed.has(id));
  if (due.length === 0) return;
  const watched = await loadWatched(post.db, post.lease.clusterId);
  for (const id of due) {
    const connection = await post.connection();
    if (!connection) return;
    const alone = watched.filter((campaign) => campaign.id === id);
    const result = await look(connection, alone, new Set(), post.settings.readMs);
    if ('suspects' in result) markStuck(post, id);
    else post.stuck.delete(id);
  }
}
