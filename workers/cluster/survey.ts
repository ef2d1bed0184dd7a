// Before anything is done for a campaign, its folders are searched for jobs that the database lacks.
import {
  adoptJobs,
  loadKnownStages,
  loadOpenCampaigns,
} from '../../services/store/worker/adoption.ts';
import { mayTry, quarantine } from './quarantine.ts';
import type { ClusterSession } from './session.ts';

export async function surveyCampaigns(
  session: ClusterSession,
  onSurveyed: () => void,
): Promise<void> {
  const { db, surveyed } = session;
  const open = await loadOpenCampaigns(db, session.lease.clusterId);
  const due = open.filter(
    ({ id, revision }) => surveyed.get(id) !== revision && mayTry(session, id),
  );
  for (const campaign of due) {
    const client = await session.client();
    if (!client) return;
    const stages = await loadKnownStages(db, campaign.id);
    const found = await client.survey(stages);
    if (!found) {
      session.log.warn({ campaign: campaign.name }, 'Its folders did not answer in time.');
      quarantine(session, campaign.id);
      continue;
    }
    if (found.length > 0) await adoptJobs(session, campaign, stages, found);
    if (!surveyed.has(campaign.id)) session.quarantined.delete(campaign.id);
    surveyed.set(campaign.id, campaign.revision);
    onSurveyed();
  }
}
