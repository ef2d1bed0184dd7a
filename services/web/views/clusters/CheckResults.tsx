import type { ReactElement } from 'react';
import type { ClusterCheck } from '../../../contract/index.ts';
import { StateLabel } from '../../components/StateLabel.tsx';

export function CheckResults({ check }: { check: ClusterCheck }): ReactElement {
  return (
    <ul className="rows checks" aria-label="Check results">
      {check.checks.map(({ name, status, message, fix }) => (
        <li key={name}>
          <StateLabel state={status} />
          <strong>{name}</strong>
          <div className="grows">
            <p>{message}</p>
            {fix && <p className="quiet">{fix}</p>}
          </div>
        </li>
      ))}
    </ul>
  );
}
