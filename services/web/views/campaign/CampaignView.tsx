import { useMemo, type ReactElement } from 'react';
import { routes } from '../../api/routes.ts';
import { isOpen, type Campaign, type Stage } from '../../api/types.ts';
import { useList, useRead } from '../../api/use-resource.ts';
import { Activity } from '../../components/Activity.tsx';
import { Loaded } from '../../components/Loaded.tsx';
import { LoadedPage } from '../../components/LoadedPage.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { links } from '../../lib/links.ts';
import { runOf } from '../../charts/stage-tree.ts';
import { concernOf } from '../overview/attention.ts';
import { NeedsYou } from '../overview/NeedsYou.tsx';
import { BranchTable } from './BranchTable.tsx';
import { CampaignActions } from './CampaignActions.tsx';
import { CampaignFigures } from './CampaignFigures.tsx';
import { CampaignPicture } from './CampaignCharts.tsx';
import { JobTimeline } from './JobTimeline.tsx';
import { StageTable } from './StageTable.tsx';
import { SuspectHosts } from './SuspectHosts.tsx';

const POLL_MS = 1500;

function Stages({ campaign, stages }: { campaign: Campaign; stages: Stage[] }): ReactElement {
  const run = useMemo(() => runOf(stages), [stages]);
  return (
    <>
      <CampaignPicture campaign={campaign} run={run} />
      <BranchTable campaign={campaign.name} stages={stages} run={run} />
      <JobTimeline campaign={campaign.name} />
      <SuspectHosts campaign={campaign.name} />
      <StageTable campaign={campaign.name} stages={stages} />
      <Activity campaign={campaign.name} />
    </>
  );
}

export function CampaignView({ name }: { name: string }): ReactElement {
  const reading = useRead<Campaign>(routes.campaign(name), { campaign: name, pollMs: POLL_MS });
  const stages = useList<Stage>(`${routes.campaign(name)}/stages`, {
    campaign: name,
    pollMs: reading.data && !isOpen(reading.data) ? undefined : POLL_MS,
  });

  return (
    <LoadedPage title={name} reading={reading}>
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
          <NeedsYou concerns={campaign.attention.map((one) => concernOf(campaign, one))} />
          <CampaignFigures campaign={campaign} />
          <Loaded reading={stages} lines={8}>
            {(all) => <Stages campaign={campaign} stages={all} />}
          </Loaded>
        </>
      )}
    </LoadedPage>
  );
}
