import type { ReactElement } from 'react';
import { Route, Router, Switch } from 'wouter';
import { Empty } from '../../components/Empty.tsx';
import { TO_CAMPAIGNS } from '../../components/LoadedPage.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { usePath } from '../../lib/location.ts';
import { CampaignView } from '../campaign/CampaignView.tsx';
import { ClustersView } from '../clusters/ClustersView.tsx';
import { NewCampaignView } from '../editor/NewCampaignView.tsx';
import { ReviseView } from '../editor/ReviseView.tsx';
import { Overview, type OverviewProps } from '../overview/Overview.tsx';
import { StageView } from '../stage/StageView.tsx';
import { WebhooksView } from '../webhooks/WebhooksView.tsx';

export function Views(props: OverviewProps): ReactElement {
  return (
    <Router hook={usePath}>
      <Switch>
        <Route path="/">
          <Overview {...props} />
        </Route>
        <Route path="/new">
          <NewCampaignView clusters={props.clusters.data ?? []} />
        </Route>
        <Route path="/campaigns/:name">{({ name }) => <CampaignView name={name} />}</Route>
        <Route path="/campaigns/:name/revise">{({ name }) => <ReviseView name={name} />}</Route>
        <Route path="/campaigns/:name/stages/:stage">
          {({ name, stage }) => <StageView campaign={name} name={stage} />}
        </Route>
        <Route path="/clusters/:name?">
          {({ name }) => <ClustersView clusters={props.clusters} only={name} />}
        </Route>
        <Route path="/webhooks/:id?">{({ id }) => <WebhooksView only={id} />}</Route>
        <Route>
          <PageHead title="Not found" trail={[TO_CAMPAIGNS]} />
          <Empty title="There is no view at this address" />
        </Route>
      </Switch>
    </Router>
  );
}
