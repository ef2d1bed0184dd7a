import type { ReactElement } from 'react';
import type { Cluster } from '../../../contract/index.ts';
import type { QueryResult } from '../../api/use-resource.ts';
import { Empty } from '../../components/Empty.tsx';
import { Loaded } from '../../components/Loaded.tsx';
import { Notice } from '../../components/Notice.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { links } from '../../lib/links.ts';
import { ClusterPanel } from './ClusterPanel.tsx';

export function NoClusters(): ReactElement {
  return (
    <Empty title="No clusters yet">
      <p>
        An admin adds one with <code>anneal cluster add cluster.yaml</code>. To try Anneal without a
        cluster, run <code>anneal demo</code>.
      </p>
    </Empty>
  );
}

interface ClustersViewProps {
  clusters: QueryResult<Cluster[]>;
  only?: string;
}

export function ClustersView({ clusters, only }: ClustersViewProps): ReactElement {
  const trail = only ? [{ name: 'Clusters', link: links.clusters }] : undefined;
  return (
    <>
      <PageHead title={only ?? 'Clusters'} trail={trail} />
      <Loaded result={clusters} lines={5}>
        {(all) => {
          const shown = all.filter(({ name }) => name === (only ?? name));
          if (shown.length > 0)
            return shown.map((one) => <ClusterPanel key={one.name} cluster={one} />);
          if (only) return <Notice>There is no cluster named {only}.</Notice>;
          return (
            <div className="panel">
              <NoClusters />
            </div>
          );
        }}
      </Loaded>
    </>
  );
}
