import { useMutation } from '@tanstack/react-query';
import type { ReactElement } from 'react';
import type { ClusterRequest } from '../../../contract/index.ts';
import { refreshAll } from '../../api/cache.ts';
import { requestJson } from '../../api/client.ts';
import { routes } from '../../api/routes.ts';
import { RequestDialog } from './RequestDialog.tsx';

type NewRequest = Pick<ClusterRequest, 'cluster' | 'kind'>;

/**
 * A login or a check starts only from a click, because repeated logins lock accounts. Render
 * `dialog` where it outlives the button: a login that works makes that button go away.
 */
export function useClusterRequest(): { ask: (request: NewRequest) => void; dialog?: ReactElement } {
  const { variables, data, error, mutate, reset } = useMutation({
    mutationFn: ({ cluster, kind }: NewRequest) =>
      requestJson<ClusterRequest>(`${routes.cluster(cluster)}/${kind}`, { method: 'POST' }),
  });

  function close(): void {
    reset();
    refreshAll();
  }

  const dialog = variables && (
    <RequestDialog
      {...variables}
      id={data?.id}
      startError={error}
      onAgain={() => mutate(variables)}
      onClose={close}
    />
  );
  return { ask: mutate, dialog };
}
