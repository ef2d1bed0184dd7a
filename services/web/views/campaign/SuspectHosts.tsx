import type { ReactElement } from 'react';
import type { Page, SuspectHost } from '../../../contract/index.ts';
import { routes } from '../../api/routes.ts';
import { useResource } from '../../api/use-resource.ts';
import { Notice } from '../../components/Notice.tsx';

export function SuspectHosts({ campaign }: { campaign: string }): ReactElement | null {
  const route = `${routes.campaign(campaign)}/hosts?limit=8`;
  const { data } = useResource<Page<SuspectHost>>(route, { campaign, types: /^job\.ended/ });
  if (!data || data.items.length === 0) return null;
  const hosts = data.items.map(
    ({ host, failures, jobs }) => `${host} (${failures} of ${jobs} jobs)`,
  );
  return (
    <Notice kind="warning">
      <strong>Nodes that recur in failures:</strong> {hosts.join(', ')}
      {data.next === null ? '.' : ', and more.'}
    </Notice>
  );
}
