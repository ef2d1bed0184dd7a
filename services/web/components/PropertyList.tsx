import type { ReactElement, ReactNode } from 'react';

/** Names and values. One with no value is left out. */
export function PropertyList({ of }: { of: Record<string, ReactNode> }): ReactElement {
  const known = Object.entries(of).filter(([, value]) => Boolean(value) || value === 0);
  return (
    <dl className="properties">
      {known.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
