import { useMemo, type ReactElement } from 'react';
import type { Campaign, Stage } from '../../../contract/index.ts';
import { OPEN_CAMPAIGN } from '../../../model/states.ts';
import { routes } from '../../api/routes.ts';
import { useList, useResource } from '../../api/use-resource.ts';
import { stageTreeOf, type StageTree } from '../../charts/stage-tree.ts';
import { Activity } from '../../components/Activity.tsx';
import { Loaded } from '../../components/Loaded.tsx';
import { LoadedPage } from '../../components/LoadedPage.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { links } from '../../lib/links.ts';
import { NeedsYou } from '../overview/NeedsYou.tsx';
import { attentionItemOf } from '../overview/attention.ts';
import { BranchTable } from './BranchTable.tsx';
import { CampaignActions } from './CampaignActions.tsx';
import { CampaignCharts } from './CampaignCharts.tsx';
import { CampaignFigures } from './CampaignFigures.tsx';
import { JobTimeline } from './JobTimeline.tsx';
import { StageTable } from './StageTable.tsx';
import { SuspectHosts } from './SuspectHosts.tsx';

const POLL_MS = 1500;

export type StagesProps = { campaign: Campaign; stages: Stage[]; tree: StageTree };

function Stages({ campaign, stages }: Omit<StagesProps, 'tree'>): ReactElement {
  const tree = useMemo(() => stageTreeOf(stages), [stages]);
  return (
    <>
      <CampaignCharts campaign={campaign} stages={stages} tree={tree} />
      <BranchTable campaign={campaign} stages={stages} tree={tree} />
      <JobTimeline campaign={campaign.name} />
      <SuspectHosts campaign={campaign.name} />
      <StageTable campaign={campaign} stages={stages} tree={tree} />
      <Activity campaign={campaign.name} />
    </>
  );
}

export function CampaignView({ name }: { name: string }): ReactElement {
  const result = useResource<Campaign>(routes.campaign(name), { campaign: name, pollMs: POLL_MS });
  const stages = useList<Stage>(`${routes.campaign(name)}/stages`, {
    campaign: name,
    pollMs: result.data && !OPEN_CAMPAIGN.includes(result.data.state) ? undefined : POLL_MS,
  });

  return (
    <LoadedPage title={name} result={result}>
      {(campaign) => (
        <>
          <PageHead
            title={name}
            state={campaign.state}
            actions={<CampaignActions campaign={campaign} />}
          >
            {campaign.reason}{' '}
            <span className="quiet">
              On <a href={links.cluster(campaign.cluster)}>{campaign.cluster}</a>, revision{' '}
              {campaign.revision}, by {campaign.createdBy}.
            </span>
          </PageHead>
          <NeedsYou attention={campaign.attention.map((one) => attentionItemOf(campaign, one))} />
          <CampaignFigures campaign={campaign} />
          <Loaded result={stages} lines={8}>
            {(all) => <Stages campaign={campaign} stages={all} />}
          </Loaded>
        </>
      )}
    </LoadedPage>
  );
}
