import type { ReactElement } from 'react';
import type { Cluster } from '../../../contract/index.ts';
import { useHasRole } from '../../api/me.ts';
import { Button } from '../../components/Button.tsx';
import { Code } from '../../components/Code.tsx';
import { Figure, Figures } from '../../components/Figures.tsx';
import { Notice } from '../../components/Notice.tsx';
import { Panel } from '../../components/Panel.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { Time } from '../../components/Time.tsx';
import { CheckResults } from './CheckResults.tsx';
import { useClusterRequest } from './use-cluster-request.tsx';
import { warningOf } from './warning.ts';

const SCHEDULERS = { pbs: 'PBS', slurm: 'Slurm' };

export function ClusterPanel({ cluster }: { cluster: Cluster }): ReactElement {
  const { name, state, reason, lastCheck } = cluster;
  const { ask, dialog } = useClusterRequest();
  const warning = warningOf(cluster);
  const when = (time: string | null): ReactElement | string =>
    time ? <Time at={time} /> : 'Never';

  const tools = useHasRole('operator') && (
    <>
      <Button onClick={() => ask({ cluster: name, kind: 'check' })}>Run the checks</Button>
      {state !== 'connected' && (
        <Button
          kind={state === 'login_required' ? 'primary' : undefined}
          onClick={() => ask({ cluster: name, kind: 'login' })}
        >
          Log in
        </Button>
      )}
    </>
  );

  return (
    <Panel title={name} note={<StateLabel state={state} />} tools={tools} className="cluster">
      {reason && state !== 'connected' && (
        <Notice kind={state === 'unreachable' ? 'failed' : 'warning'}>{reason}</Notice>
      )}
      {warning && <Notice kind="warning">{warning}</Notice>}
      <Figures>
        <Figure name="Scheduler" note={cluster.site}>
          {SCHEDULERS[cluster.scheduler]}
        </Figure>
        <Figure name="Open campaigns">{cluster.openCampaigns}</Figure>
        <Figure name="Live jobs">{cluster.liveJobs}</Figure>
        <Figure name="Files read">{when(cluster.watchedAt)}</Figure>
        <Figure name="Scheduler polled">{when(cluster.polledAt)}</Figure>
        <Figure name="Checked">{when(lastCheck?.checkedAt ?? null)}</Figure>
      </Figures>
      {lastCheck && <CheckResults check={lastCheck} />}
      <details>
        <summary>Settings</summary>
        <Code label={`Settings of ${name}`} text={JSON.stringify(cluster.config, null, 2)} />
      </details>
      {dialog}
    </Panel>
  );
}
