import { useState, type ComponentProps, type ReactElement, type ReactNode } from 'react';
import { formatCount } from '../lib/format.ts';
import { sorted, type SortKey } from '../lib/sort.ts';

export interface Column<Row> {
  name: string;
  cell: (row: Row) => ReactNode;
  /** Makes the column sortable. */
  sortBy?: (row: Row) => SortKey;
  /** `figure` aligns right, `prose` takes the spare width, and a phone leaves out `minor`. */
  className?: string;
}

interface TableProps<Row> {
  label: string;
  columns: Column<Row>[];
  rows: Row[];
  keyOf: (row: Row) => string | number;
  /** How many rows show at first. */
  first?: number;
}

export function ShowMore(props: ComponentProps<'button'>): ReactElement {
  return <button type="button" className="more quiet small" {...props} />;
}

export function Table<Row>({
  label,
  columns,
  rows,
  keyOf,
  first = 16,
}: TableProps<Row>): ReactElement {
  const [order, setOrder] = useState<{ by: string; descending: boolean } | null>(null);
  const [shown, setShown] = useState(first);
  // A button that hides a row or two would save no room.
  const count = rows.length > shown * 1.25 ? shown : rows.length;
  const sortBy = columns.find(({ name }) => name === order?.by)?.sortBy;
  const ordered = order && sortBy ? sorted(rows, sortBy, order.descending) : rows;

  function heading({ name, sortBy, className }: Column<Row>): ReactElement {
    const direction = order?.descending ? 'descending' : 'ascending';
    const current = order?.by === name;
    const sort = (): void => setOrder({ by: name, descending: current && !order.descending });
    return (
      <th key={name} scope="col" className={className} aria-sort={current ? direction : undefined}>
        {sortBy ? (
          <button type="button" onClick={sort}>
            {name}
          </button>
        ) : (
          name
        )}
      </th>
    );
  }

  return (
    <>
      <div className="scrolls" tabIndex={0} role="group" aria-label={label}>
        <table className="table" aria-label={label}>
          <thead>
            <tr>{columns.map(heading)}</tr>
          </thead>
          <tbody>
            {ordered.slice(0, count).map((row) => (
              <tr key={keyOf(row)}>
                {columns.map(({ name, cell, className }) => (
                  <td key={name} className={className}>
                    {cell(row)}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {rows.length > count && (
        <ShowMore onClick={() => setShown(shown * 5)}>
          Show more · {formatCount(shown)} of {formatCount(rows.length)}
        </ShowMore>
      )}
    </>
  );
}
