import { useState, type ReactElement } from 'react';
import type { Campaign } from '../../../contract/index.ts';
import { OPEN_CAMPAIGN } from '../../../model/states.ts';
import type { QueryResult } from '../../api/use-resource.ts';
import { Empty } from '../../components/Empty.tsx';
import { Figures } from '../../components/Figures.tsx';
import { Loaded } from '../../components/Loaded.tsx';
import { StageCounts } from '../../components/StageCounts.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { ShowMore } from '../../components/Table.tsx';
import { links } from '../../lib/links.ts';
import {
  FinishFigure,
  LossFigure,
  NodeHoursFigure,
  ProgressFigure,
} from '../campaign/CampaignFigures.tsx';

function Row({ campaign }: { campaign: Campaign }): ReactElement {
  const { name, state, cluster, stageCounts } = campaign;
  return (
    <li className="campaign-row">
      <div className="campaign-name">
        <h2>
          <a href={links.campaign(name)}>{name}</a>
        </h2>
        <StateLabel state={state} />
        <span className="quiet small">on {cluster}</span>
        <StageCounts counts={stageCounts} />
      </div>
      <Figures>
        <ProgressFigure {...campaign} label={name} />
        <LossFigure loss={campaign.loss} note={campaign.current?.stage} />
        <FinishFigure {...campaign} />
        <NodeHoursFigure {...campaign} />
      </Figures>
    </li>
  );
}

function rank(campaign: Campaign): number {
  if (!OPEN_CAMPAIGN.includes(campaign.state)) return 2;
  return campaign.attention.length > 0 ? 0 : 1;
}

export function CampaignList({ campaigns }: { campaigns: QueryResult<Campaign[]> }): ReactElement {
  const [shown, setShown] = useState(12);
  return (
    <div className="panel">
      <Loaded result={campaigns} lines={5}>
        {(all) => (
          <>
            {all.length === 0 && (
              <Empty title="No campaigns yet">
                <p>
                  A campaign is a main run with its cooldowns and evaluations, in one YAML file.{' '}
                  <a href={links.newCampaign}>Start from an example</a> to see its plan before
                  anything runs.
                </p>
              </Empty>
            )}
            <ul aria-label="Campaigns">
              {all
                .toSorted((a, b) => rank(a) - rank(b))
                .slice(0, shown)
                .map((campaign) => (
                  <Row key={campaign.name} campaign={campaign} />
                ))}
            </ul>
            {all.length > shown && (
              <ShowMore onClick={() => setShown(shown * 4)}>Show earlier</ShowMore>
            )}
          </>
        )}
      </Loaded>
    </div>
  );
}
