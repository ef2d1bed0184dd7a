import { useState, type ReactElement, type ReactNode } from 'react';
import type { Page } from '../../contract/index.ts';
import { useResource, type QueryOptions } from '../api/use-resource.ts';
import { Empty } from './Empty.tsx';
import { Loaded } from './Loaded.tsx';
import { ShowMore } from './Table.tsx';

interface NewestProps<Item> extends QueryOptions {
  route: (limit: number) => string;
  /** How many are read at first, and after each press of the button. */
  limits?: number[];
  empty: string;
  more?: string;
  children: (items: Item[]) => ReactNode;
}

/** The first page of a list that comes newest first, with a button that lengthens it. */
export function Newest<Item>(props: NewestProps<Item>): ReactElement {
  const { route, limits = [8, 40, 200, 1000], empty, more = 'Show earlier', children } = props;
  const [[limit = 0, ...later], setLimits] = useState(limits);
  const page = useResource<Page<Item>>(route(limit), { ...props, keepPrevious: true });
  return (
    <Loaded result={page}>
      {({ items, next }) => (
        <>
          {items.length === 0 ? <Empty title={empty} /> : children(items)}
          {next !== null && later.length > 0 && (
            <ShowMore onClick={() => setLimits(later)}>{more}</ShowMore>
          )}
        </>
      )}
    </Loaded>
  );
}
