import { useId, type ReactElement, type ReactNode } from 'react';

interface PanelProps {
  title: string;
  note?: ReactNode;
  tools?: ReactNode;
  className?: string;
  children: ReactNode;
}

export function Panel({ title, note, tools, className = '', children }: PanelProps): ReactElement {
  const id = useId();
  return (
    <section className={`panel ${className}`} aria-labelledby={id}>
      <header className="panel-head">
        <h2 id={id}>{title}</h2>
        {note && <div className="panel-note quiet small">{note}</div>}
        {tools && <div className="tools">{tools}</div>}
      </header>
      {children}
    </section>
  );
}
