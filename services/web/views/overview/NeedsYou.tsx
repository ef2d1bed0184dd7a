import { useState, type ReactElement } from 'react';
import { useMay } from '../../api/me.ts';
import { Panel } from '../../components/Panel.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { More } from '../../components/Table.tsx';
import { useClusterRequest } from '../clusters/use-cluster-request.tsx';
import type { Concern } from './attention.ts';

const FIRST = 5;

export function NeedsYou({ concerns }: { concerns: Concern[] }): ReactElement {
  const [all, setAll] = useState(false);
  const mayOperate = useMay('operator');
  const { ask, dialog } = useClusterRequest();

  return (
    <>
      {concerns.length > 0 && (
        <Panel title="Needs you" className="needs-you">
          <ul className="rows">
            {(all ? concerns : concerns.slice(0, FIRST)).map(({ login, ...concern }, index) => (
              <li key={index}>
                <StateLabel state={concern.state} />
                <p>
                  <a href={concern.link}>{concern.subject}</a> {concern.message}
                </p>
                {login && mayOperate && (
                  <button
                    type="button"
                    className="button primary"
                    onClick={() => ask(login, 'login')}
                  >
                    Log in
                  </button>
                )}
              </li>
            ))}
          </ul>
          {!all && concerns.length > FIRST && (
            <More onClick={() => setAll(true)}>Show all {concerns.length}</More>
          )}
        </Panel>
      )}
      {dialog}
    </>
  );
}
