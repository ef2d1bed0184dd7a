import type { ReactElement } from 'react';
import type { Webhook } from '../../../contract/index.ts';
import { useHasRole } from '../../api/me.ts';
import { useList } from '../../api/use-resource.ts';
import { Empty } from '../../components/Empty.tsx';
import { Loaded } from '../../components/Loaded.tsx';
import { Notice } from '../../components/Notice.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { links } from '../../lib/links.ts';
import { WebhookPanel } from './WebhookPanel.tsx';

function Webhooks({ only }: { only?: string }): ReactElement {
  const webhooks = useList<Webhook>('webhooks', { types: /^webhook\./ });
  return (
    <Loaded result={webhooks} lines={5}>
      {(all) => {
        const shown = all.filter(({ id }) => id === (only ?? id));
        if (shown.length > 0)
          return shown.map((one) => <WebhookPanel key={one.id} webhook={one} />);
        if (only) return <Notice>There is no webhook with this id.</Notice>;
        return (
          <div className="panel">
            <Empty title="No webhooks yet">
              <p>
                A webhook tells Slack or your own server when a stage ends or something needs you.
                Add one with <code>anneal webhook add URL</code>.
              </p>
            </Empty>
          </div>
        );
      }}
    </Loaded>
  );
}

export function WebhooksView({ only }: { only?: string }): ReactElement {
  const trail = only ? [{ name: 'Webhooks', link: links.webhooks }] : undefined;
  return (
    <>
      <PageHead title={only ?? 'Webhooks'} trail={trail} />
      {useHasRole('admin') ? (
        <Webhooks only={only} />
      ) : (
        <Notice>Only an admin's token can see webhooks.</Notice>
      )}
    </>
  );
}
