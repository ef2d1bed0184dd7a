import type { ReactElement } from 'react';
import type { Stage } from '../../../contract/index.ts';
import { Download } from '../../components/Download.tsx';
import { Panel } from '../../components/Panel.tsx';
import { Table, type Column } from '../../components/Table.tsx';
import { toCsv } from '../../lib/csv.ts';
import { formatCount, formatHours, formatLoss, formatTokens, NONE } from '../../lib/format.ts';
import type { StagesProps } from './CampaignView.tsx';
import { figureColumn, nameColumn, STATE_COLUMN } from './stage-columns.tsx';

const EXPORTED = [
  'name',
  'state',
  'parent',
  'sourceStep',
  'sourceTokens',
  'endStep',
  'endTokens',
  'step',
  'loss',
  'validationLoss',
] as const;

/** Only a branch that has succeeded has a final loss. The others show theirs in brackets. */
function lossColumn(
  name: string,
  field: 'loss' | 'validationLoss',
  branches: Stage[],
): Column<Stage> {
  const finalOf = (stage: Stage): number | null =>
    stage.state === 'succeeded' ? stage[field] : null;
  const finals = branches.flatMap((stage) => finalOf(stage) ?? []);
  const lowest = finals.length > 1 ? Math.min(...finals) : NaN;
  return {
    name,
    className: field === 'loss' ? 'figure' : 'figure minor',
    sortBy: finalOf,
    cell(stage) {
      const text = formatLoss(stage[field]);
      if (stage[field] === null) return NONE;
      if (finalOf(stage) === null) return <span className="quiet">({text})</span>;
      return finalOf(stage) === lowest ? <strong className="lowest">{text}</strong> : text;
    },
  };
}

export function BranchTable({ campaign, stages, tree }: StagesProps): ReactElement | null {
  const trained = stages.filter(({ kind }) => kind !== 'task');
  if (trained.every(({ name }) => tree.segments.get(name)?.trunk)) return null;

  const columns = [
    nameColumn(campaign.name, 'Branch'),
    STATE_COLUMN,
    figureColumn('From step', (stage) => stage.sourceStep, formatCount),
    figureColumn('Steps', ({ startStep, endStep }) => endStep && endStep - startStep, formatCount),
    figureColumn('Tokens at end', (stage) => stage.endTokens, formatTokens),
    figureColumn('Node-hours', (stage) => stage.usage.nodeHours, formatHours),
    lossColumn('Final loss', 'loss', trained),
    lossColumn('Validation loss', 'validationLoss', trained),
  ];

  const csv = (): string =>
    toCsv([[...EXPORTED], ...trained.map((stage) => EXPORTED.map((field) => stage[field]))]);
  const tools = (
    <Download from={csv} type="text/csv" file={`${campaign.name}-branches.csv`}>
      CSV
    </Download>
  );
  return (
    <Panel title="Final losses" note="In brackets: not final" tools={tools}>
      <Table label="Final losses" columns={columns} rows={trained} keyOf={({ name }) => name} />
    </Panel>
  );
}
