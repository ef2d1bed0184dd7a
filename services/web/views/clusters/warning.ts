import type { Cluster } from '../../../contract/index.ts';

/** What is wrong that the cluster's state does not show. */
export function warningOf({ hasWorker, openCampaigns, pollError }: Cluster): string | null {
  if (!hasWorker && openCampaigns > 0) return 'No worker holds it, so its campaigns stand still.';
  return pollError && `The scheduler did not answer: ${pollError}`;
}
