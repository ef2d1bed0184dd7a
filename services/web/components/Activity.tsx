import { useState, type ReactElement } from 'react';
import { withQuery } from '../api/routes.ts';
import type { Event, Page } from '../../contract/index.ts';
import { useResource } from '../api/use-resource.ts';
import { links } from '../lib/links.ts';
import { Empty } from './Empty.tsx';
import { Glyph } from './Glyph.tsx';
import { Loaded } from './Loaded.tsx';
import { Panel } from './Panel.tsx';
import type { DisplayState } from './states.ts';
import { ShowMore } from './Table.tsx';
import { Time } from './Time.tsx';

/** Checkpoints and routine job events would drown these, and have views of their own. */
const TYPES = [
  'campaign.*',
  'stage.*',
  'cluster.*',
  'guard.*',
  'budget.*',
  'control.*',
  'job.held',
];
const MOST = 1000;

/** By the second word of the event's type. */
const GLYPHS: Partial<Record<string, DisplayState>> = {
  succeeded: 'succeeded',
  connected: 'succeeded',
  failed: 'failed',
  release_failed: 'failed',
  unreachable: 'failed',
  started: 'running',
  resumed: 'running',
  queued: 'queued',
  waiting: 'waiting',
  paused: 'paused',
  held: 'paused',
  cancelled: 'cancelled',
  skipped: 'skipped',
  blocked: 'warning',
  tripped: 'warning',
  warning: 'warning',
  login_required: 'warning',
  rolled_back: 'warning',
  fell_back: 'warning',
  source_abandoned: 'warning',
};

interface Scope {
  campaign?: string;
  stage?: string;
}

function Subject({ data, scope }: { data: Event['data']; scope: Scope }): ReactElement | null {
  const { campaign, stage, cluster } = data;
  if (scope.stage) return null;
  if (campaign && stage) {
    const name = scope.campaign ? stage : `${campaign} / ${stage}`;
    return <a href={links.stage(campaign, stage)}>{name}</a>;
  }
  if (campaign) return scope.campaign ? null : <a href={links.campaign(campaign)}>{campaign}</a>;
  return cluster ? <a href={links.cluster(cluster)}>{cluster}</a> : null;
}

export function Activity({ campaign, stage }: Scope): ReactElement {
  const [limit, setLimit] = useState(8);
  const route = withQuery('events', { campaign, stage, type: TYPES, order: 'newest', limit });
  const events = useResource<Page<Event>>(route, { campaign, keepPrevious: true });

  return (
    <Panel title="Activity">
      <Loaded result={events}>
        {({ items, next }) => (
          <>
            {items.length === 0 && <Empty title="Nothing has happened yet" />}
            <ol className="rows activity">
              {items.map(({ id, type, timestamp, data }) => (
                <li key={id}>
                  <Glyph state={GLYPHS[type.replace(/.*\./, '')] ?? 'ended'} />
                  <p>
                    <Subject data={data} scope={{ campaign, stage }} /> {data.message}
                  </p>
                  <Time at={timestamp} />
                </li>
              ))}
            </ol>
            {next !== null && limit < MOST && (
              <ShowMore onClick={() => setLimit(limit * 5)}>Show earlier</ShowMore>
            )}
          </>
        )}
      </Loaded>
    </Panel>
  );
}
