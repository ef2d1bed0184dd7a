// Before anything is done for a campaign, its folders are searched for jobs that the database lacks.
import { stageIdentity } from '../../services/store/campaigns/specs.ts';
import {
  adoptJobs,
  type FoundJob,
  loadKnownStages,
  loadOpenCampaigns,
  type OpenCampaign,
} from '../../services/store/worker/adoption.ts';
import type { Connection } from '../../services/remote/connection.ts';
import type { ClusterSession } from './session.ts';
import { call, runScript } from '../../services/remote/cluster/records.ts';
import { markStuck, mayTry } from './quarantine.ts';

const TOKEN = /^[0-9a-f]{16}$/;

export async function surveyCampaigns(
  session: ClusterSession,
  onSurveyed: () => void,
): Promise<void> {
  const open = await loadOpenCampaigns(session.db, session.lease.clusterId);
  const due = open.filter(
    ({ id, revision }) => session.surveyed.get(id) !== revision && mayTry(session, id),
  );
  for (const campaign of due) {
    const connection = await session.connection();
    if (!connection) return;
    if (await survey(session, connection, campaign)) {
      if (!session.surveyed.has(campaign.id)) session.stuck.delete(campaign.id);
      session.surveyed.set(campaign.id, campaign.revision);
      onSurveyed();
    } else {
      session.log.warn({ campaign: campaign.name }, 'Its folders did not answer in time.');
      markStuck(session, campaign.id);
    }
  }
}

async function survey(
  session: ClusterSession,
  connection: Connection,
  campaign: OpenCampaign,
): Promise<boolean> {
  const stages = await loadKnownStages(session.db, campaign.id);
  const lines = stages.map(({ spec, owned, tokens }, index) =>
    call('survey', index, spec.dir, stageIdentity(spec), owned, tokens.join(' ')),
  );
  const { records } = await runScript(connection, 'survey', [...lines, 'emit end'], {
    timeoutMs: session.settings.readMs + 20 * stages.length,
    maxBytes: 256 * 2 ** 20,
  });
  if (records.pop()?.kind !== 'end') return false;

  const found = records
    .sort((a, b) => Number(a.text(3)) - Number(b.text(3)) || Number(a.text(4)) - Number(b.text(4)))
    .flatMap((record): FoundJob[] => {
      const [stage, token] = [stages[Number(record.text(0))], record.text(1)];
      if (!stage || !TOKEN.test(token)) return [];
      return [{ stage, token, attempt: Number(record.text(2)), script: record.text(5) }];
    });
  if (found.length > 0) await adoptJobs(session, session.lease, campaign, found);
  return true;
}
