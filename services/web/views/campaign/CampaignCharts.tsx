import { useMemo, type ReactElement } from 'react';
import type { Checkpoint } from '../../../contract/index.ts';
import { useCheckpoints } from '../../api/use-checkpoints.ts';
import { LoggedCharts } from '../../charts/LoggedCharts.tsx';
import { TreeChart } from '../../charts/TreeChart.tsx';
import { ZoomPanel } from '../../charts/ZoomPanel.tsx';
import { positionOf, type StageTree } from '../../charts/stage-tree.ts';
import { StageCounts } from '../../components/StageCounts.tsx';
import { links } from '../../lib/links.ts';
import type { StagesProps } from './CampaignView.tsx';

function placesOf(tree: StageTree, checkpoints: Checkpoint[]): Map<string, number[]> {
  const places = new Map<string, number[]>([...tree.segments.keys()].map((name) => [name, []]));
  for (const { stage, step, tokens } of checkpoints.toSorted((a, b) => a.step - b.step)) {
    const place = positionOf(tree, stage, step, tokens);
    if (place !== null) places.get(stage)?.push(place);
  }
  return places;
}

export function CampaignCharts({ campaign, tree }: StagesProps): ReactElement {
  const { name } = campaign;
  const saved = useCheckpoints(name, { state: 'complete' }).data;
  const checkpoints = useMemo(() => saved && placesOf(tree, saved), [tree, saved]);

  return (
    <ZoomPanel title="Run" note={<StageCounts counts={campaign.stageCounts} />} tree={tree}>
      {(viewport) => (
        <>
          <TreeChart
            {...viewport}
            checkpoints={checkpoints}
            linkOf={(stage) => links.stage(name, stage)}
          />
          <LoggedCharts campaign={name} {...viewport} />
        </>
      )}
    </ZoomPanel>
  );
}
