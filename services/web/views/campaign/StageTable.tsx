import { useState, type ReactElement } from 'react';
import type { Stage } from '../../../contract/index.ts';
import { Empty } from '../../components/Empty.tsx';
import { Filter } from '../../components/Filter.tsx';
import { Panel } from '../../components/Panel.tsx';
import { Table, type Column } from '../../components/Table.tsx';
import { formatPercent } from '../../lib/format.ts';
import { sorted } from '../../lib/sort.ts';
import type { StagesProps } from './CampaignView.tsx';
import { figureColumn, nameColumn, STATE_COLUMN, urgencyOf } from './stage-columns.tsx';

/** Every stage, with what it waits on. */
export function StageTable({ campaign, stages }: StagesProps): ReactElement {
  const [filter, setFilter] = useState('');
  const words = filter.toLowerCase().split(/\s+/);
  const rows = sorted(stages, urgencyOf, false).filter(({ name, kind, state }) =>
    words.every((word) => `${name} ${kind} ${state}`.toLowerCase().includes(word)),
  );
  const columns: Column<Stage>[] = [
    nameColumn(campaign.name, 'Stage'),
    STATE_COLUMN,
    { name: 'Kind', className: 'minor', sortBy: ({ kind }) => kind, cell: ({ kind }) => kind },
    figureColumn('Progress', (stage) => stage.progress, formatPercent),
    { name: 'Reason', className: 'prose', cell: ({ reason }) => reason },
  ];
  const tools = (
    <Filter
      label="Filter the stages"
      hint="Name, kind or state"
      text={filter}
      onChange={setFilter}
    />
  );

  return (
    <Panel title="Stages" tools={tools}>
      {rows.length === 0 ? (
        <Empty title="No stage matches" />
      ) : (
        <Table label="Stages" columns={columns} rows={rows} keyOf={({ name }) => name} first={12} />
      )}
    </Panel>
  );
}
