import type { ReactElement } from 'react';
import type { Cluster } from '../../../contract/index.ts';
import type { QueryResult } from '../../api/use-resource.ts';
import { Loaded } from '../../components/Loaded.tsx';
import { Panel } from '../../components/Panel.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { Time } from '../../components/Time.tsx';
import { plural } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';
import { NoClusters } from '../clusters/ClustersView.tsx';
import { warningOf } from '../clusters/warning.ts';

function Row({ cluster }: { cluster: Cluster }): ReactElement {
  const { name, state, liveJobs, polledAt } = cluster;
  const warning = warningOf(cluster);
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
        {warning && <p className="tone-warning small">{warning}</p>}
      </div>
      <StateLabel state={state} />
    </li>
  );
}

export function ClusterHealth({ clusters }: { clusters: QueryResult<Cluster[]> }): ReactElement {
  return (
    <Panel title="Clusters">
      <Loaded result={clusters}>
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
