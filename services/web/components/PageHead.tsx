import { useEffect, type ReactElement, type ReactNode } from 'react';
import { sharedState } from '../lib/shared-state.ts';
import { StateLabel } from './StateLabel.tsx';
import { styleOf, type DisplayState } from './states.ts';

export const viewTitle = sharedState('');

interface PageHeadProps {
  title: string;
  /** The views above this one. */
  trail?: { name: string; link: string }[];
  state?: DisplayState;
  actions?: ReactNode;
  children?: ReactNode;
}

export function PageHead({ title, trail, state, actions, children }: PageHeadProps): ReactElement {
  useEffect(() => {
    viewTitle.set(state ? `${title} · ${styleOf(state).word}` : title);
    return () => viewTitle.set('');
  }, [title, state]);

  return (
    <header className="page-head">
      <div className="page-title">
        {trail && (
          <nav className="trail" aria-label="Breadcrumb">
            {trail.map(({ name, link }) => (
              <a key={link} href={link}>
                {name}
              </a>
            ))}
          </nav>
        )}
        <h1>{title}</h1>
        {state && (
          <span role="status">
            <StateLabel state={state} pill />
          </span>
        )}
      </div>
      {children && <p className="page-lead">{children}</p>}
      {actions && <div className="tools">{actions}</div>}
    </header>
  );
}
