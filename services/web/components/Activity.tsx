import type { ReactElement } from 'react';
import type { Event } from '../../contract/index.ts';
import { withQuery } from '../api/routes.ts';
import { links } from '../lib/links.ts';
import { Glyph } from './Glyph.tsx';
import { Newest } from './Newest.tsx';
import { Panel } from './Panel.tsx';
import { Time } from './Time.tsx';
import type { DisplayState } from './states.ts';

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

type SubjectProps = Partial<Record<'campaign' | 'stage' | 'cluster', string | null>>;

/** A link to what an event is about, less what the view's own `scope` already says. */
export function Subject(props: SubjectProps & { scope?: Scope }): ReactElement | null {
  const { campaign, stage, cluster, scope = {} } = props;
  if (scope.stage) return null;
  if (campaign && stage) {
    const name = scope.campaign ? stage : `${campaign} / ${stage}`;
    return <a href={links.stage(campaign, stage)}>{name}</a>;
  }
  if (campaign) return scope.campaign ? null : <a href={links.campaign(campaign)}>{campaign}</a>;
  return cluster ? <a href={links.cluster(cluster)}>{cluster}</a> : null;
}

export function Activity({ campaign, stage }: Scope): ReactElement {
  const route = (limit: number): string =>
    withQuery('events', { campaign, stage, type: TYPES, order: 'newest', limit });
  return (
    <Panel title="Activity">
      <Newest<Event> route={route} campaign={campaign} empty="Nothing has happened yet">
        {(items) => (
          <ol className="rows activity">
            {items.map(({ id, type, timestamp, data }) => (
              <li key={id}>
                <Glyph state={GLYPHS[type.replace(/.*\./, '')] ?? 'ended'} />
                <p>
                  <Subject {...data} scope={{ campaign, stage }} /> {data.message}
                </p>
                <Time at={timestamp} />
              </li>
            ))}
          </ol>
        )}
      </Newest>
    </Panel>
  );
}
