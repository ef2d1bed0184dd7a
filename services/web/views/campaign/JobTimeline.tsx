import type { ReactElement } from 'react';
import type { Job } from '../../../contract/index.ts';
import { routes, withQuery } from '../../api/routes.ts';
import { lengthOf, type Range } from '../../charts/range.ts';
import { Newest } from '../../components/Newest.tsx';
import { Panel } from '../../components/Panel.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { styleOf } from '../../components/states.ts';
import { useNow } from '../../lib/clock.ts';
import { formatDuration, formatTime, NONE } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';
import { extentOfJobs, spansOf } from './job-spans.ts';

export const JOB_EVENTS = /^(job|stage)\./;

interface Scope {
  campaign: string;
  /** By default, every stage. */
  stage?: string;
  /** The number of the job that the view is showing. */
  current?: number;
}

function Timeline({ campaign, stage, current, jobs }: Scope & { jobs: Job[] }): ReactElement {
  const now = useNow();
  const rows = jobs.map((job) => ({ job, ...spansOf(job, now) }));
  const extent = extentOfJobs(rows);
  const percent = (ms: number): string => `${(100 * ms) / lengthOf(extent)}%`;
  const place = (span: Range): { left: string; width: string } => ({
    left: percent(span.from - extent.from),
    width: percent(lengthOf(span)),
  });

  return (
    <table className="table timeline" aria-label="Jobs">
      <thead>
        <tr>
          <th scope="col">Job</th>
          <th scope="col" className="track">
            <span>{formatTime(extent.from)}</span> <span>{formatTime(extent.to)}</span>
          </th>
          <th scope="col" className="figure minor">
            Queued
          </th>
          <th scope="col" className="figure minor">
            Ran
          </th>
          <th scope="col">Outcome</th>
        </tr>
      </thead>
      <tbody>
        {rows.map(({ job, queued, ran }) => (
          <tr key={job.id} aria-current={job.number === current ? true : undefined}>
            <td className="name">
              <a href={links.job(campaign, job.stage, job.number)}>
                {stage ? 'Job' : job.stage} <span className="quiet">#{job.number}</span>
              </a>
            </td>
            <td className="track">
              <div className={`tone-${styleOf(job.endReason ?? job.state).tone}`}>
                <i className="queued" style={place(queued)} />
                {ran && <i className="ran" style={place(ran)} />}
              </div>
            </td>
            <td className="figure minor">{formatDuration(lengthOf(queued))}</td>
            <td className="figure minor">{ran ? formatDuration(lengthOf(ran)) : NONE}</td>
            <td title={job.endDetail ?? job.comment ?? undefined}>
              <StateLabel state={job.endReason ?? job.state} />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

const KEY = (
  <ul className="key">
    <li>
      <i className="swatch queued" />
      Queued
    </li>
    <li>
      <i className="swatch ran" />
      Running
    </li>
  </ul>
);

/** The latest jobs in the order of time, one a row. */
export function JobTimeline(scope: Scope): ReactElement {
  const { campaign, stage } = scope;
  const route = (limit: number): string =>
    withQuery(`${routes.campaign(campaign)}/jobs`, { stage, order: 'newest', limit });
  return (
    <Panel title="Jobs" note={KEY}>
      <Newest<Job>
        route={route}
        limits={[16, 64, 256, 1024]}
        campaign={campaign}
        types={JOB_EVENTS}
        pollMs={15_000}
        empty="No job has been submitted"
        more="Show earlier jobs"
      >
        {(jobs) => <Timeline {...scope} jobs={jobs.toReversed()} />}
      </Newest>
    </Panel>
  );
}
