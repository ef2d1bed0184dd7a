import type { ReactElement } from 'react';
import { streamStatus } from '../../api/live.ts';
import { Notice } from '../../components/Notice.tsx';
import { formatTime } from '../../lib/format.ts';
import { useSharedState } from '../../lib/shared-state.ts';

export function Disconnected(): ReactElement | null {
  const current = useSharedState(streamStatus);
  if (current.state !== 'lost') return null;
  return (
    <div className="disconnected">
      <Notice kind="warning">
        <strong>Anneal cannot be reached.</strong> This page is as it was at{' '}
        {formatTime(current.since)}, and will catch up by itself.
      </Notice>
    </div>
  );
}
