import type { ReactElement } from 'react';
import { useMay } from '../../api/me.ts';
import { isOpen, type Campaign, type Cluster } from '../../api/types.ts';
import type { Reading } from '../../api/use-resource.ts';
import { Activity } from '../../components/Activity.tsx';
import { Icon } from '../../components/Icon.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { plural } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';
import { CampaignList } from './CampaignList.tsx';
import { ClusterHealth } from './ClusterHealth.tsx';
import type { Concern } from './attention.ts';
import { NeedsYou } from './NeedsYou.tsx';

export interface OverviewProps {
  campaigns: Reading<Campaign[]>;
  clusters: Reading<Cluster[]>;
  concerns: Concern[];
}

function summaryOf(campaigns: Campaign[], concerns: number): string {
  const open = campaigns.filter(isOpen);
  const running = open.reduce((sum, { stageCounts }) => sum + stageCounts.running, 0);
  const needs = concerns === 0 ? ' Nothing needs you.' : '';
  if (open.length === 0) return `No campaign is open.${needs}`;
  return `${plural(open.length, 'open campaign')}, with ${plural(running, 'stage')} running.${needs}`;
}

export function Overview({ campaigns, clusters, concerns }: OverviewProps): ReactElement {
  const actions = (
    <a className="button primary" href={links.newCampaign}>
      <Icon name="plus" />
      {useMay('operator') ? 'New campaign' : 'Try a plan'}
    </a>
  );
  return (
    <>
      <PageHead title="Campaigns" actions={actions}>
        {campaigns.data && clusters.data && summaryOf(campaigns.data, concerns.length)}
      </PageHead>
      <NeedsYou concerns={concerns} />
      <CampaignList campaigns={campaigns} />
      <div className="columns wide-first">
        <Activity />
        <ClusterHealth clusters={clusters} />
      </div>
    </>
  );
}
