import { useState, type ReactElement } from 'react';
import { useHasRole } from '../../api/me.ts';
import { Button } from '../../components/Button.tsx';
import { Panel } from '../../components/Panel.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { ShowMore } from '../../components/Table.tsx';
import { useClusterRequest } from '../clusters/use-cluster-request.tsx';
import type { AttentionItem } from './attention.ts';

const FIRST = 5;

export function NeedsYou({ attention }: { attention: AttentionItem[] }): ReactElement {
  const [all, setAll] = useState(false);
  const mayOperate = useHasRole('operator');
  const { ask, dialog } = useClusterRequest();

  return (
    <>
      {attention.length > 0 && (
        <Panel title="Needs you" className="needs-you">
          <ul className="rows">
            {(all ? attention : attention.slice(0, FIRST)).map(({ login, ...item }, index) => (
              <li key={index}>
                <StateLabel state={item.state} />
                <p>
                  <a href={item.link}>{item.subject}</a> {item.message}
                </p>
                {login && mayOperate && (
                  <Button kind="primary" onClick={() => ask({ cluster: login, kind: 'login' })}>
                    Log in
                  </Button>
                )}
              </li>
            ))}
          </ul>
          {!all && attention.length > FIRST && (
            <ShowMore onClick={() => setAll(true)}>Show all {attention.length}</ShowMore>
          )}
        </Panel>
      )}
      {dialog}
    </>
  );
}
