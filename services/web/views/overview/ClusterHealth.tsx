import type { ReactElement } from 'react';
import type { Cluster } from '../../api/types.ts';
import type { Reading } from '../../api/use-resource.ts';
import { Loaded } from '../../components/Loaded.tsx';
import { Panel } from '../../components/Panel.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { Time } from '../../components/Time.tsx';
import { plural } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';
import { NoClusters } from '../clusters/ClustersView.tsx';
import { troubleOf } from '../clusters/warning.ts';

function Row({ cluster }: { cluster: Cluster }): ReactElement {
  const { name, state, liveJobs, polledAt } = cluster;
  const trouble = troubleOf(cluster);
  return (
    <li>
      <div className="grows">
        <a href={links.cluster(name)}>{name}</a>
        <p className="quiet small">
          {plural(liveJobs, 'live job')}
          {polledAt && (
            <>
              {' · polled '}
              <Time at={polledAt} />
            </>
          )}
        </p>
        {trouble && <p className="tone-warning small">{trouble}</p>}
      </div>
      <StateLabel state={state} />
    </li>
  );
}

export function ClusterHealth({ clusters }: { clusters: Reading<Cluster[]> }): ReactElement {
  return (
    <Panel title="Clusters">
      <Loaded reading={clusters}>
        {(all) =>
          all.length === 0 ? (
            <NoClusters />
          ) : (
            <ul className="rows">
              {all.map((cluster) => (
                <Row key={cluster.name} cluster={cluster} />
              ))}
            </ul>
          )
        }
      </Loaded>
    </Panel>
  );
}
