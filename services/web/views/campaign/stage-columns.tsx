import type { Stage } from '../../../contract/index.ts';
import { URGENT_FIRST } from '../../components/StageCounts.tsx';
import { StateLabel } from '../../components/StateLabel.tsx';
import type { Column } from '../../components/Table.tsx';
import { links } from '../../lib/links.ts';

export function nameColumn(campaign: string, name: string): Column<Stage> {
  return {
    name,
    className: 'name',
    sortBy: (stage) => stage.name,
    cell: (stage) => <a href={links.stage(campaign, stage.name)}>{stage.name}</a>,
  };
}

export const urgencyOf = ({ state }: Stage): number => URGENT_FIRST.indexOf(state);

export const STATE_COLUMN: Column<Stage> = {
  name: 'State',
  sortBy: urgencyOf,
  cell: (stage) => <StateLabel state={stage.state} />,
};

export function figureColumn(
  name: string,
  figureOf: (stage: Stage) => number | null,
  format: (figure: number | null) => string,
): Column<Stage> {
  return {
    name,
    className: 'figure minor',
    sortBy: figureOf,
    cell: (stage) => format(figureOf(stage)),
  };
}
