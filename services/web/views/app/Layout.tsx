import { useEffect, useRef, type ReactElement } from 'react';
import type { Campaign, Cluster, Me } from '../../../contract/index.ts';
import { followEvents } from '../../api/live.ts';
import { MeContext } from '../../api/me.ts';
import { useList, useResource } from '../../api/use-resource.ts';
import { LoadedPage } from '../../components/LoadedPage.tsx';
import { viewTitle } from '../../components/PageHead.tsx';
import { usePath } from '../../lib/location.ts';
import { useSharedState } from '../../lib/shared-state.ts';
import { attentionItemsOf } from '../overview/attention.ts';
import { Disconnected } from './Disconnected.tsx';
import { ErrorBoundary } from './ErrorBoundary.tsx';
import { TopBar } from './TopBar.tsx';
import { Views } from './Views.tsx';

/** The count shows on a tab in the background that something needs a person. */
function DocumentTitle({ attention }: { attention: number }): null {
  const view = useSharedState(viewTitle);
  useEffect(() => {
    document.title = `${attention > 0 ? `(${attention}) ` : ''}${view && `${view} · `}Anneal`;
  }, [view, attention]);
  return null;
}

export function Layout(): ReactElement {
  useEffect(() => followEvents(), []);
  const [path] = usePath();
  const me = useResource<Me>('me', { types: /^token\./ });
  const signedIn = me.data !== undefined;
  const campaigns = useList<Campaign>(signedIn ? 'campaigns' : null, {
    types: /^(campaign|stage|cluster|budget|job)\./,
    pollMs: path === '/' ? 2000 : 30_000,
    whenHidden: true,
  });
  const clusters = useList<Cluster>(signedIn ? 'clusters' : null, {
    types: /^(cluster|campaign)\./,
    pollMs: path === '/' || path.startsWith('/clusters') ? 3000 : 30_000,
    whenHidden: true,
  });
  const attention = attentionItemsOf(campaigns.data ?? [], clusters.data ?? []);

  // As after loading a page, a new view is read from its top.
  const main = useRef<HTMLElement>(null);
  const shownPath = useRef(path);
  useEffect(() => {
    if (shownPath.current === path) return;
    shownPath.current = path;
    scrollTo(0, 0);
    main.current?.focus({ preventScroll: true });
  }, [path]);

  return (
    <MeContext value={me.data ?? null}>
      <DocumentTitle attention={attention.length} />
      <TopBar me={me.data} attention={attention.length} onSkip={() => main.current?.focus()} />
      <main ref={main} className="page" tabIndex={-1}>
        <Disconnected />
        <ErrorBoundary key={path}>
          <LoadedPage title="Anneal" result={me}>
            {() => <Views campaigns={campaigns} clusters={clusters} attention={attention} />}
          </LoadedPage>
        </ErrorBoundary>
      </main>
    </MeContext>
  );
}
