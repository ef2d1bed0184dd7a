import type { ReactElement, ReactNode } from 'react';
import type { QueryResult } from '../api/use-resource.ts';
import { links } from '../lib/links.ts';
import { Loaded } from './Loaded.tsx';
import { PageHead } from './PageHead.tsx';

export const TO_CAMPAIGNS = { name: 'Campaigns', link: links.overview };

interface LoadedPageProps<Data> {
  title: string;
  result: QueryResult<Data>;
  children: (data: Data) => ReactNode;
}

/** A view of one thing, which has its name as a heading even before the thing is read. */
export function LoadedPage<Data>({ title, result, children }: LoadedPageProps<Data>): ReactElement {
  return (
    <>
      {result.data === undefined && <PageHead title={title} trail={[TO_CAMPAIGNS]} />}
      <Loaded result={result} lines={8}>
        {children}
      </Loaded>
    </>
  );
}
