import type { ReactElement } from 'react';
import type { Delivery } from '../../../contract/index.ts';
import { request } from '../../api/client.ts';
import { withQuery } from '../../api/routes.ts';
import { ActionButton } from '../../components/ActionButton.tsx';
import { Subject } from '../../components/Activity.tsx';
import { Newest } from '../../components/Newest.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { Time } from '../../components/Time.tsx';
import { formatTime, plural } from '../../lib/format.ts';

function answerOf({ status, error }: Delivery['history'][number]): string {
  return error ?? `HTTP ${status}`;
}

function Attempts({ history, attempts, nextAttemptAt }: Delivery): ReactElement {
  const last = history.at(-1);
  if (!last) return <p className="quiet small">Not tried yet.</p>;
  return (
    <details className="quiet small">
      <summary>
        {plural(attempts, 'attempt')} · {answerOf(last)}
        {nextAttemptAt && (
          <>
            {' · next '}
            <Time at={nextAttemptAt} />
          </>
        )}
      </summary>
      <ol>
        {history.map((attempt, index) => (
          <li key={index}>
            {formatTime(attempt.at)}: {answerOf(attempt)}
          </li>
        ))}
      </ol>
    </details>
  );
}

export function Deliveries({ route, state }: { route: string; state?: string }): ReactElement {
  const page = (limit: number): string => withQuery(`${route}/deliveries`, { state, limit });
  const empty = state ? `No ${state} deliveries` : 'Nothing sent yet';
  return (
    <Newest<Delivery> route={page} pollMs={3000} empty={empty}>
      {(items) => (
        <ul className="rows deliveries" aria-label="Deliveries">
          {items.map((delivery) => (
            <li key={delivery.id}>
              <StateLabel state={delivery.state} />
              <div className="grows">
                <p>
                  <code>{delivery.type}</code> <Subject {...delivery} /> {delivery.message}
                </p>
                <Attempts {...delivery} />
              </div>
              <Time at={delivery.createdAt} />
              <ActionButton
                label={`Redeliver ${delivery.type}`}
                act={() =>
                  request(`${route}/deliveries/${delivery.id}/redeliver`, { method: 'POST' })
                }
              >
                Redeliver
              </ActionButton>
            </li>
          ))}
        </ul>
      )}
    </Newest>
  );
}
