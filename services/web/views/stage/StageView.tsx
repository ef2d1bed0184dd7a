import type { ReactElement } from 'react';
import type { StageDetail } from '../../../contract/index.ts';
import { useHasRole } from '../../api/me.ts';
import { routes } from '../../api/routes.ts';
import { useResource } from '../../api/use-resource.ts';
import { Activity } from '../../components/Activity.tsx';
import { Code, CopyButton } from '../../components/Code.tsx';
import { LoadedPage } from '../../components/LoadedPage.tsx';
import { Notice } from '../../components/Notice.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { Panel } from '../../components/Panel.tsx';
import { links } from '../../lib/links.ts';
import { useQueryParameter } from '../../lib/location.ts';
import { JobTimeline } from '../campaign/JobTimeline.tsx';
import { CheckpointTable } from './CheckpointTable.tsx';
import { DataMix } from './DataMix.tsx';
import { JobPanel } from './JobPanel.tsx';
import { LogPanel } from './LogPanel.tsx';
import { PlanDetails } from './PlanDetails.tsx';
import { StageActions } from './StageActions.tsx';
import { StageCharts } from './StageCharts.tsx';
import { StageFigures } from './StageFigures.tsx';
import { useJob } from './use-job.ts';

export type StageProps = { campaign: string; stage: StageDetail };

function Stage({ campaign, stage }: StageProps): ReactElement {
  const { name, kind, plan } = stage;
  const chosen = Number(/^\d{1,6}$/.exec(useQueryParameter('job') ?? '')?.[0]) || undefined;
  const job = useJob(campaign, name, chosen);
  const script = job?.script ?? plan.script;
  const trains = kind !== 'task';

  return (
    <>
      <PageHead
        title={name}
        trail={[{ name: campaign, link: links.campaign(campaign) }]}
        state={stage.state}
        actions={useHasRole('operator') && <StageActions campaign={campaign} stage={stage} />}
      >
        {stage.reason}
      </PageHead>
      {stage.watchError && <Notice kind="warning">{stage.watchError}</Notice>}
      {stage.sourceAbandoned && (
        <Notice kind="warning">
          A rollback of {stage.parent} abandoned the checkpoint that this stage started from.
        </Notice>
      )}
      <StageFigures stage={stage} />
      {kind !== 'external' && (
        <JobTimeline campaign={campaign} stage={name} current={job?.number} />
      )}
      <LogPanel key={chosen} campaign={campaign} stage={stage} job={chosen} />
      {trains && <StageCharts campaign={campaign} stage={stage} />}
      <div className="columns">
        <div className="stack">
          {job && <JobPanel job={job} />}
          {trains && <CheckpointTable campaign={campaign} stage={stage} />}
        </div>
        <div className="stack">
          <Panel title="Plan">
            <PlanDetails plan={plan} linkOf={(other) => links.stage(campaign, other)} />
          </Panel>
          {trains && <DataMix data={plan.data} />}
        </div>
      </div>
      {script !== null && (
        <Panel
          title="Script"
          note={job ? `Exactly as job #${job.number} has it` : 'As it will be submitted'}
          tools={<CopyButton text={script} />}
        >
          <Code label="Job script" text={script} />
        </Panel>
      )}
      <Activity campaign={campaign} stage={name} />
    </>
  );
}

export function StageView({ campaign, name }: { campaign: string; name: string }): ReactElement {
  const result = useResource<StageDetail>(routes.stage(campaign, name), { campaign, pollMs: 1500 });
  return (
    <LoadedPage title={name} result={result}>
      {(stage) => <Stage campaign={campaign} stage={stage} />}
    </LoadedPage>
  );
}
