import type { Campaign, Job, Stage, StageDetail } from '../../../contract/index.ts';
import type { Output } from '../../terminal/terminal.ts';
import { routeTo } from '../address.ts';
import { Failure } from '../failure.ts';
import { show, showList, type Flags, type Session } from '../session.ts';
import { campaignsView, campaignView } from '../views/campaigns.ts';
import { stageView } from '../views/stage.ts';

const RECENT_JOBS = 10;

interface StatusFlags extends Flags {
  state?: string[];
  cluster?: string;
}

/** A pipe gets the very table that the API gives for `Accept: text/plain`. */
export async function printStatus(out: Output, campaign: Campaign, stages: Stage[]): Promise<void> {
  if (out.isTerminal) return out.print(campaignView(campaign, stages, out.width));
  const { statusTable } = await import('../../../contract/status-table.ts');
  out.write(statusTable(campaign, stages, Date.now()));
}

export async function status(
  session: Session,
  name: string | undefined,
  stage: string | undefined,
  flags: StatusFlags,
): Promise<void> {
  const { api, out } = session;
  const { state, cluster } = flags;
  if (name === undefined) {
    const campaigns = await api.list<Campaign>(['campaigns'], { query: { state, cluster } });
    const advice = state || cluster ? 'matches.' : 'yet. `anneal init` writes a starter file.';
    return showList(session, flags, campaigns, campaignsView, `No campaign ${advice}`);
  }
  if (cluster !== undefined) throw new Failure('invalid', '--cluster takes no campaign.');
  if (stage === undefined) {
    const campaign = await api.get<Campaign>(routeTo(name));
    const stages = await api.list<Stage>([...routeTo(name), 'stages'], { query: { state } });
    return flags.json ? out.json({ ...campaign, stages }) : printStatus(out, campaign, stages);
  }
  if (state !== undefined) throw new Failure('invalid', '--state takes no stage.');
  const detail = await api.get<StageDetail>(routeTo(name, stage));
  const query = { stage, order: 'newest' };
  const jobs = await api.list<Job>([...routeTo(name), 'jobs'], { query }, RECENT_JOBS);
  show(session, flags, { ...detail, jobs: jobs.reverse() }, stageView);
}
