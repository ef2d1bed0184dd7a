import { useState, type ReactElement } from 'react';
import { asApiError, requestJson } from '../../api/client.ts';
import { refreshAll } from '../../api/live.ts';
import { routes } from '../../api/routes.ts';
import type { ClusterRequest } from '../../../contract/index.ts';
import { RequestDialog, type Asked } from './RequestDialog.tsx';

interface Requester {
  ask: (cluster: string, kind: ClusterRequest['kind']) => void;
  /** Render it where it outlives the button: a login that works makes that button go away. */
  dialog: ReactElement | null;
}

/** A login or a check starts only from a click, because repeated logins lock accounts. */
export function useClusterRequest(): Requester {
  const [asked, setAsked] = useState<Asked | null>(null);

  const ask: Requester['ask'] = (cluster, kind) => {
    const starting = { cluster, kind };
    const settle = (outcome: Partial<Asked>): void =>
      setAsked((shown) => (shown === starting ? { ...starting, ...outcome } : shown));
    setAsked(starting);
    requestJson<ClusterRequest>(`${routes.cluster(cluster)}/${kind}`, { method: 'POST' }).then(
      ({ id }) => settle({ id }),
      (error: unknown) => settle({ error: asApiError(error) }),
    );
  };

  function close(): void {
    setAsked(null);
    refreshAll();
  }

  const dialog = asked && (
    <RequestDialog asked={asked} onAgain={() => ask(asked.cluster, asked.kind)} onClose={close} />
  );
  return { ask, dialog };
}
