import type { ReactElement } from 'react';
import type { Campaign, Difference } from '../../../contract/index.ts';
import { Empty } from '../../components/Empty.tsx';
import { Panel } from '../../components/Panel.tsx';
import { Table, type Column } from '../../components/Table.tsx';
import { NONE } from '../../lib/format.ts';

interface Row {
  stage: string;
  change: 'Added' | 'Removed' | 'Changed';
  field?: string;
  from?: unknown;
  to?: unknown;
}

export function summaryOf({ added, removed, changed }: Difference): string {
  return `${added.length} added, ${removed.length} removed, ${changed.length} changed`;
}

function valueText(value: unknown): string {
  return value === null ? 'nothing' : JSON.stringify(value);
}

const TONES = { Added: 'tone-good', Removed: 'tone-bad', Changed: 'tone-active' };

const COLUMNS: Column<Row>[] = [
  { name: 'Change', cell: ({ change }) => <span className={TONES[change]}>{change}</span> },
  { name: 'Stage', cell: ({ stage }) => stage },
  {
    name: 'Detail',
    className: 'prose',
    cell: ({ field, from, to }) =>
      field && (
        <>
          {field}: <code className="quiet">{valueText(from)}</code> to <code>{valueText(to)}</code>
        </>
      ),
  },
];

interface DifferencePanelProps {
  difference: Difference;
  /** The API's difference is of the stages alone. */
  budget?: Record<'from' | 'to', Campaign['budget']>;
}

export function DifferencePanel({ difference, budget }: DifferencePanelProps): ReactElement {
  const [from, to] = [budget?.from?.nodeHours ?? null, budget?.to?.nodeHours ?? null];
  const rows: Row[] = [
    ...difference.removed.map((stage): Row => ({ stage, change: 'Removed' })),
    ...difference.added.map((stage): Row => ({ stage, change: 'Added' })),
    ...difference.changed.flatMap(({ stage, changes }) =>
      changes.map((change): Row => ({ stage, change: 'Changed', ...change })),
    ),
  ];
  if (from !== to)
    rows.unshift({ stage: NONE, change: 'Changed', field: 'budget.nodeHours', from, to });
  return (
    <Panel title="Difference" note={summaryOf(difference)}>
      {rows.length === 0 ? (
        <Empty title="No stage changes" />
      ) : (
        <Table
          label="Difference"
          columns={COLUMNS}
          rows={rows}
          keyOf={({ stage, field }) => `${stage} ${field}`}
          first={10}
        />
      )}
    </Panel>
  );
}
