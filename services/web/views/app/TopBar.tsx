import type { ReactElement } from 'react';
import type { Me } from '../../../contract/index.ts';
import { streamStatus } from '../../api/live.ts';
import { Button } from '../../components/Button.tsx';
import { IconButton } from '../../components/Icon.tsx';
import { links } from '../../lib/links.ts';
import { usePath } from '../../lib/location.ts';
import { useSharedState } from '../../lib/shared-state.ts';
import { switchTheme, theme } from '../../lib/theme.ts';
import { Logo } from './Logo.tsx';
import { SignOut } from './SignOut.tsx';

const CONNECTION_WORDS = { connecting: 'Connecting', live: 'Live', lost: 'Offline' };

interface TopBarProps {
  me: Me | undefined;
  attention: number;
  onSkip: () => void;
}

export function TopBar({ me, attention, onSkip }: TopBarProps): ReactElement {
  const { state } = useSharedState(streamStatus);
  const dark = useSharedState(theme) === 'dark';
  const [path] = usePath();
  const section = [links.clusters, links.webhooks].find((link) => `#${path}`.startsWith(link));
  const tab = (link: string): { href: string; 'aria-current'?: 'page' } => ({
    href: link,
    ...(link === (section ?? links.overview) && { 'aria-current': 'page' }),
  });

  return (
    <header className="top-bar">
      <Button kind="skip" onClick={onSkip}>
        Skip to the content
      </Button>
      <a href={links.overview} aria-label="Anneal">
        <Logo />
      </a>
      <nav aria-label="Main">
        <a {...tab(links.overview)}>
          Campaigns
          {attention > 0 && (
            <span className="count">
              {attention}
              <span className="unseen"> to attend to</span>
            </span>
          )}
        </a>
        <a {...tab(links.clusters)}>Clusters</a>
        {me?.role === 'admin' && <a {...tab(links.webhooks)}>Webhooks</a>}
        <a href="docs">API</a>
      </nav>
      <div className="tools">
        <span className={`connection quiet small ${state}`}>{CONNECTION_WORDS[state]}</span>
        {me && (
          <span className="quiet small minor">
            {me.name === me.role ? me.name : `${me.name} · ${me.role}`}
          </span>
        )}
        <IconButton
          icon={dark ? 'sun' : 'moon'}
          label={`Use the ${dark ? 'light' : 'dark'} theme`}
          onClick={switchTheme}
        />
        <SignOut />
      </div>
    </header>
  );
}
