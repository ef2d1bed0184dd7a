import type { ReactElement } from 'react';
import type { PlanStage } from '../../../contract/index.ts';
import { Empty } from '../../components/Empty.tsx';
import { Panel } from '../../components/Panel.tsx';
import { Progress } from '../../components/Progress.tsx';
import { formatTokens } from '../../lib/format.ts';

const short = (value: number): number => Number(value.toPrecision(3));

function amountOf(part: PlanStage['data'][number]): string {
  const { tokens, epochs, totalEpochs, poolEpochs, repeated } = part;
  return [
    tokens !== null && `${formatTokens(tokens)} tokens`,
    epochs !== null && `${short(epochs)} epochs`,
    totalEpochs !== null && totalEpochs !== epochs && `${short(totalEpochs)} with earlier stages`,
    poolEpochs !== null && poolEpochs > 1 && `drawn from ${short(poolEpochs)} epochs`,
    repeated !== null && repeated >= 0.005 && `${Math.round(100 * repeated)}% repeats`,
  ]
    .filter(Boolean)
    .join(' · ');
}

export function DataMix({ data }: Pick<PlanStage, 'data'>): ReactElement {
  return (
    <Panel title="Data mix">
      {data.length === 0 && <Empty title="The command chooses its own data" />}
      <ul className="rows mix">
        {data.map((part) => (
          <li key={part.dataset}>
            <span>{short(part.share * 100)}%</span>
            <div className="grows">
              <strong>{part.dataset}</strong> <span className="quiet small">{amountOf(part)}</span>
              <Progress share={part.share} state="planned" label={`Share of ${part.dataset}`} />
              <code className="quiet small">{part.list}</code>
            </div>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
