import type { ReactElement, ReactNode } from 'react';

/** A strip of headline figures. */
export function Figures({ children }: { children: ReactNode }): ReactElement {
  return <dl className="figures">{children}</dl>;
}

interface FigureProps {
  name: string;
  note?: ReactNode;
  children: ReactNode;
}

export function Figure({ name, note, children }: FigureProps): ReactElement {
  return (
    <div>
      <dt className="quiet small">{name}</dt>
      <dd className="figure-value">{children}</dd>
      <dd className="quiet small">{note}</dd>
    </div>
  );
}
