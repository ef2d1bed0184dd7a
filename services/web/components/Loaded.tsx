import type { ReactElement, ReactNode } from 'react';
import { refreshAll } from '../api/cache.ts';
import type { ApiError } from '../api/client.ts';
import type { QueryResult } from '../api/use-resource.ts';
import { Button } from './Button.tsx';
import { Notice } from './Notice.tsx';

export function Skeleton({ lines = 3 }: { lines?: number }): ReactElement {
  return (
    <div className="skeleton" role="status">
      <span className="unseen">Loading</span>
      {Array.from({ length: lines }, (_, line) => (
        <i key={line} />
      ))}
    </div>
  );
}

function ReadFailure({ error }: { error: ApiError }): ReactElement {
  const retry = <Button onClick={refreshAll}>Try again</Button>;
  return <Notice action={error.status !== 404 && retry}>{error.message}</Notice>;
}

interface LoadedProps<Data> {
  result: QueryResult<Data>;
  lines?: number;
  children: (data: Data) => ReactNode;
}

/** The loading and error states of anything that is read from the API. */
export function Loaded<Data>({ result, lines, children }: LoadedProps<Data>): ReactElement {
  const { data, error } = result;
  if (data === undefined) return error ? <ReadFailure error={error} /> : <Skeleton lines={lines} />;
  return (
    <>
      {/* A lost connection has one banner for the whole page. */}
      {error && error.status !== 0 && <ReadFailure error={error} />}
      {children(data)}
    </>
  );
}
