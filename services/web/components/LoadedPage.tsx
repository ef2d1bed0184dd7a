import type { ReactElement, ReactNode } from 'react';
import type { Reading } from '../api/use-resource.ts';
import { links } from '../lib/links.ts';
import { Loaded } from './Loaded.tsx';
import { PageHead } from './PageHead.tsx';

export const TO_CAMPAIGNS = { name: 'Campaigns', link: links.overview };

interface LoadedPageProps<Data> {
  title: string;
  reading: Reading<Data>;
  children: (data: Data) => ReactNode;
}

/** A view of one thing, which has its name as a heading even before the thing is read. */
export function LoadedPage<Data>({
  title,
  reading,
  children,
}: LoadedPageProps<Data>): ReactElement {
  return (
    <>
      {reading.data === undefined && <PageHead title={title} trail={[TO_CAMPAIGNS]} />}
      <Loaded reading={reading} lines={8}>
        {children}
      </Loaded>
    </>
  );
}
