import type { ReactElement } from 'react';
import type { Campaign, Cluster } from '../../../contract/index.ts';
import { OPEN_CAMPAIGN } from '../../../model/states.ts';
import { useHasRole } from '../../api/me.ts';
import type { QueryResult } from '../../api/use-resource.ts';
import { Activity } from '../../components/Activity.tsx';
import { Icon } from '../../components/Icon.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { plural } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';
import { CampaignList } from './CampaignList.tsx';
import { ClusterHealth } from './ClusterHealth.tsx';
import { NeedsYou } from './NeedsYou.tsx';
import type { AttentionItem } from './attention.ts';

export interface OverviewProps {
  campaigns: QueryResult<Campaign[]>;
  clusters: QueryResult<Cluster[]>;
  attention: AttentionItem[];
}

function summaryOf(campaigns: Campaign[], attention: number): string {
  const open = campaigns.filter(({ state }) => OPEN_CAMPAIGN.includes(state));
  const running = open.reduce((sum, { stageCounts }) => sum + stageCounts.running, 0);
  const needs = attention === 0 ? ' Nothing needs you.' : '';
  if (open.length === 0) return `No campaign is open.${needs}`;
  return `${plural(open.length, 'open campaign')}, with ${plural(running, 'stage')} running.${needs}`;
}

export function Overview({ campaigns, clusters, attention }: OverviewProps): ReactElement {
  const actions = (
    <a className="button primary" href={links.newCampaign}>
      <Icon name="plus" />
      {useHasRole('operator') ? 'New campaign' : 'Try a plan'}
    </a>
  );
  return (
    <>
      <PageHead title="Campaigns" actions={actions}>
        {campaigns.data && clusters.data && summaryOf(campaigns.data, attention.length)}
      </PageHead>
      <NeedsYou attention={attention} />
      <CampaignList campaigns={campaigns} />
      <div className="columns wide-first">
        <Activity />
        <ClusterHealth clusters={clusters} />
      </div>
    </>
  );
}
