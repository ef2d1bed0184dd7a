import type { ReactElement } from 'react';
import type { Checkpoint } from '../../../contract/index.ts';
import { useCheckpoints } from '../../api/use-checkpoints.ts';
import { Empty } from '../../components/Empty.tsx';
import { Loaded } from '../../components/Loaded.tsx';
import { Panel } from '../../components/Panel.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import { Table, type Column } from '../../components/Table.tsx';
import { formatCount, formatTime, formatTokens } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';
import type { StageProps } from './StageView.tsx';

export function CheckpointTable({ campaign, stage }: StageProps): ReactElement {
  const checkpoints = useCheckpoints(campaign, { stage: stage.name, order: 'newest' });
  const columns: Column<Checkpoint>[] = [
    {
      name: 'Step',
      className: 'figure',
      sortBy: ({ step }) => step,
      cell: ({ step, path }) => <span title={path ?? undefined}>{formatCount(step)}</span>,
    },
    { name: 'Tokens', className: 'figure minor', cell: ({ tokens }) => formatTokens(tokens) },
    { name: 'State', cell: ({ state }) => <StateLabel state={state} /> },
    { name: 'Saved', className: 'minor', cell: ({ savedAt }) => formatTime(savedAt) },
    {
      name: 'Pinned by',
      className: 'prose links',
      cell: ({ pinnedBy }) =>
        pinnedBy.map((name) => (
          <a key={name} href={links.stage(campaign, name)}>
            {name}
          </a>
        )),
    },
  ];

  return (
    <Panel title="Checkpoints">
      <Loaded result={checkpoints}>
        {(rows) =>
          rows.length === 0 ? (
            <Empty title="No checkpoint yet" />
          ) : (
            <Table
              label="Checkpoints"
              columns={columns}
              rows={rows}
              keyOf={(row) => `${row.step} ${row.savedAt}`}
              first={8}
            />
          )
        }
      </Loaded>
    </Panel>
  );
}
