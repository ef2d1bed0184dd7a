import { useState, type ReactElement } from 'react';
import type { Webhook } from '../../../contract/index.ts';
import { request } from '../../api/client.ts';
import { routes } from '../../api/routes.ts';
import { ActionButton } from '../../components/ActionButton.tsx';
import { Notice } from '../../components/Notice.tsx';
import { Panel } from '../../components/Panel.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { links } from '../../lib/links.ts';
import { Deliveries } from './Deliveries.tsx';

function scopeOf({ events, campaign, format }: Webhook): string {
  const what = events.length === 0 ? 'Every event' : events.join(', ');
  const whose = campaign === null ? 'all campaigns' : campaign;
  return `${what}, for ${whose}${format === 'slack' ? ", in Slack's format" : ''}.`;
}

export function WebhookPanel({ webhook }: { webhook: Webhook }): ReactElement {
  const [state, setState] = useState('');
  const { id, url, enabled, disabledReason } = webhook;
  const route = routes.webhook(id);
  const tools = (
    <>
      <select
        aria-label="Which deliveries"
        value={state}
        onChange={(event) => setState(event.target.value)}
      >
        <option value="">All deliveries</option>
        <option value="failed">Failed</option>
        <option value="pending">Pending</option>
        <option value="delivered">Delivered</option>
      </select>
      <ActionButton act={() => request(`${route}/ping`, { method: 'POST' })}>
        Send a ping
      </ActionButton>
      {!enabled && (
        <ActionButton act={() => request(route, { method: 'PATCH', body: { enabled: true } })}>
          Enable
        </ActionButton>
      )}
    </>
  );

  return (
    <Panel title={url} note={<StateLabel state={enabled ? 'enabled' : 'disabled'} />} tools={tools}>
      <p className="panel-lead quiet small">
        {scopeOf(webhook)} <a href={links.webhook(id)}>{id}</a>
      </p>
      {!enabled && disabledReason && <Notice kind="warning">{disabledReason}</Notice>}
      <Deliveries route={route} state={state || undefined} />
    </Panel>
  );
}
