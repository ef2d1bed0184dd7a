import type { ReactElement } from 'react';
import type { JobDetail } from '../../../contract/index.ts';
import { Code } from '../../components/Code.tsx';
import { Panel } from '../../components/Panel.tsx';
import { PropertyList } from '../../components/PropertyList.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { formatCount, formatHours, plural } from '../../lib/format.ts';
import { resourcesOf } from './PlanDetails.tsx';

export function JobPanel({ job }: { job: JobDetail }): ReactElement {
  const lost = job.lostNodeHours > 0 ? `, of which ${formatHours(job.lostNodeHours)} lost` : '';
  const properties = {
    'Why it ended': job.endDetail,
    Comment: job.comment,
    'Scheduler id': job.schedulerId && <code>{job.schedulerId}</code>,
    'Asked for': resourcesOf(job),
    'Loaded step': job.fromStep !== null && formatCount(job.fromStep),
    'Saved step':
      job.toStep !== null && (job.toStep === job.fromStep ? 'None' : formatCount(job.toStep)),
    'Exit code': job.exitCode,
    'Node-hours': formatHours(job.nodeHours) + lost,
    Revision: job.revision,
    Folder: <code>{job.dir}</code>,
  };

  return (
    <Panel title={`Job #${job.number}`} note={<StateLabel state={job.endReason ?? job.state} />}>
      <PropertyList of={properties} />
      {job.hosts.length > 0 && (
        <details>
          <summary>{plural(job.hosts.length, 'host')}</summary>
          <Code label="Hosts" text={job.hosts.join('\n')} />
        </details>
      )}
      {job.evidence !== null && (
        <details>
          <summary>Evidence</summary>
          <Code label="Evidence" text={JSON.stringify(job.evidence, null, 2)} />
        </details>
      )}
    </Panel>
  );
}
