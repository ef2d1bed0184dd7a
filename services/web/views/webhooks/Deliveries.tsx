import { useState, type ReactElement } from 'react';
import { request } from '../../api/client.ts';
import { withQuery } from '../../api/routes.ts';
import type { Delivery, Page } from '../../../contract/index.ts';
import { useResource } from '../../api/use-resource.ts';
import { ActionButton } from '../../components/ActionButton.tsx';
import { Empty } from '../../components/Empty.tsx';
import { Loaded } from '../../components/Loaded.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { ShowMore } from '../../components/Table.tsx';
import { Time } from '../../components/Time.tsx';
import { formatTime, plural } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';

const MOST = 1000;

function answerOf({ status, error }: Delivery['history'][number]): string {
  return error ?? `HTTP ${status}`;
}

function Subject({ delivery: { campaign, stage } }: { delivery: Delivery }): ReactElement | null {
  if (campaign === null) return null;
  if (stage === null) return <a href={links.campaign(campaign)}>{campaign}</a>;
  return <a href={links.stage(campaign, stage)}>{`${campaign} / ${stage}`}</a>;
}

function Attempts({
  delivery: { history, attempts, nextAttemptAt },
}: {
  delivery: Delivery;
}): ReactElement {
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
  const [limit, setLimit] = useState(8);
  const deliveries = useResource<Page<Delivery>>(
    withQuery(`${route}/deliveries`, { state, limit }),
    {
      pollMs: 3000,
      keepPrevious: true,
    },
  );

  return (
    <Loaded result={deliveries}>
      {({ items, next }) => (
        <>
          {items.length === 0 && (
            <Empty title={state ? `No ${state} deliveries` : 'Nothing sent yet'} />
          )}
          <ul className="rows deliveries" aria-label="Deliveries">
            {items.map((delivery) => (
              <li key={delivery.id}>
                <StateLabel state={delivery.state} />
                <div className="grows">
                  <p>
                    <code>{delivery.type}</code> <Subject delivery={delivery} /> {delivery.message}
                  </p>
                  <Attempts delivery={delivery} />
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
          {next !== null && limit < MOST && (
            <ShowMore onClick={() => setLimit(limit * 5)}>Show earlier</ShowMore>
          )}
        </>
      )}
    </Loaded>
  );
}
