import type { Attention, Campaign, Cluster } from '../../../contract/index.ts';
import type { DisplayState } from '../../components/states.ts';
import { links } from '../../lib/links.ts';
import { warningOf } from '../clusters/warning.ts';

/** Something that needs a person. */
export interface AttentionItem {
  subject: string;
  link: string;
  state: DisplayState;
  message: string;
  /** The cluster to log in to, if that is what mends it. */
  login: string | null;
}

const STATES: Record<Attention['kind'], DisplayState> = {
  login_required: 'login_required',
  cluster_unreachable: 'unreachable',
  stage_blocked: 'blocked',
  stage_failed: 'failed',
  job_held: 'held',
  source_abandoned: 'warning',
  watch_error: 'warning',
  budget: 'warning',
};

/** A campaign that failed long ago is history, and nothing could clear it from the list. */
const FAILURE_MATTERS_MS = 7 * 86_400_000;

const isOfCluster = ({ kind }: Attention): boolean =>
  kind === 'login_required' || kind === 'cluster_unreachable';

export function attentionItemOf(campaign: Campaign, attention: Attention): AttentionItem {
  const { kind, stage, message } = attention;
  const [subject, link] = isOfCluster(attention)
    ? [campaign.cluster, links.cluster(campaign.cluster)]
    : stage === null
      ? [campaign.name, links.campaign(campaign.name)]
      : [stage, links.stage(campaign.name, stage)];
  const login = kind === 'login_required' ? campaign.cluster : null;
  return { subject, link, state: STATES[kind], message, login };
}

function ofCluster(cluster: Cluster): AttentionItem | [] {
  const { name, state, reason, needsPerson } = cluster;
  if (state !== 'login_required' && state !== 'unreachable') {
    const message = warningOf(cluster);
    if (!message) return [];
    return { subject: name, link: links.cluster(name), state: 'warning', message, login: null };
  }
  const login = needsPerson || state === 'login_required' ? name : null;
  return { subject: name, link: links.cluster(name), state, message: reason ?? '', login };
}

/** A cluster's trouble comes first, and once, however many campaigns wait on it. */
export function attentionItemsOf(
  campaigns: Campaign[],
  clusters: Cluster[],
  now = Date.now(),
): AttentionItem[] {
  const recent = campaigns.filter(
    ({ endedAt }) => endedAt === null || now - Date.parse(endedAt) < FAILURE_MATTERS_MS,
  );
  const ofCampaigns = recent.flatMap((campaign) =>
    campaign.attention
      .filter((attention) => !isOfCluster(attention))
      .map((attention) => ({
        ...attentionItemOf(campaign, attention),
        subject: attention.stage === null ? campaign.name : `${campaign.name} / ${attention.stage}`,
      })),
  );
  return [...clusters.flatMap(ofCluster), ...ofCampaigns];
}
