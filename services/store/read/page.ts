import type { Page, PageQuery } from '../../contract/common.ts';

/** `rows` were read with `take: limit + 1`: the extra one shows that another page follows. */
export function pageFrom<Row>(
  rows: Row[],
  limit: number,
  cursorOf: (row: Row) => string | number | bigint,
): Page<Row> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next: rows.length > limit && last ? String(cursorOf(last)) : null };
}

/** For a short list that is read whole. */
export function pageWithin<Item>(all: Item[], { limit, cursor = 0 }: PageQuery): Page<Item> {
  return pageFrom(all.slice(cursor), limit, () => cursor + limit);
}

export function mapPage<Row, Item>(page: Page<Row>, map: (row: Row) => Item): Page<Item> {
  return { items: page.items.map(map), next: page.next };
}

/** The filter and the sort that read a table by id, in either direction. */
export function byId<Id extends number | bigint>(
  order: 'oldest' | 'newest',
  cursor: Id | undefined,
): { id: { gt?: Id; lt?: Id }; orderBy: { id: 'asc' | 'desc' } } {
  return order === 'oldest'
    ? { id: { gt: cursor }, orderBy: { id: 'asc' } }
    : { id: { lt: cursor }, orderBy: { id: 'desc' } };
}

export function iso(date: Date | null): string | null {
  return date?.toISOString() ?? null;
}
