import { useMemo, type ReactElement } from 'react';
import { routes } from '../../api/routes.ts';
import type { Campaign, Checkpoint } from '../../../contract/index.ts';
import { useList } from '../../api/use-resource.ts';
import { StageCounts } from '../../components/StageCounts.tsx';
import { links } from '../../lib/links.ts';
import { LoggedCharts } from '../../charts/LoggedCharts.tsx';
import { ZoomPanel } from '../../charts/ZoomPanel.tsx';
import { positionOf, type StageTree } from '../../charts/stage-tree.ts';
import { TreeChart } from '../../charts/TreeChart.tsx';
import { useZoom } from '../../charts/use-zoom.ts';

export const CHECKPOINT_EVENTS =
  /^(checkpoint\.|job\.ended|stage\.(rolled_back|fell_back|source_released))/;

function placesOf(tree: StageTree, checkpoints: Checkpoint[]): Map<string, number[]> {
  const places = new Map<string, number[]>([...tree.segments.keys()].map((name) => [name, []]));
  for (const { stage, step, tokens } of checkpoints.toSorted((a, b) => a.step - b.step)) {
    const place = positionOf(tree, stage, step, tokens);
    if (place !== null) places.get(stage)?.push(place);
  }
  return places;
}

export function CampaignCharts({
  campaign,
  tree,
}: {
  campaign: Campaign;
  tree: StageTree;
}): ReactElement {
  const { name } = campaign;
  const zoom = useZoom(tree);
  const { data: saved } = useList<Checkpoint>(
    `${routes.campaign(name)}/checkpoints?state=complete`,
    {
      campaign: name,
      types: CHECKPOINT_EVENTS,
    },
  );
  const checkpoints = useMemo(() => saved && placesOf(tree, saved), [tree, saved]);

  return (
    <ZoomPanel
      title="Run"
      note={<StageCounts counts={campaign.stageCounts} />}
      tree={tree}
      zoom={zoom}
    >
      {(frame) => (
        <>
          <TreeChart
            tree={tree}
            frame={frame}
            checkpoints={checkpoints}
            linkOf={(stage) => links.stage(name, stage)}
          />
          <LoggedCharts campaign={name} tree={tree} frame={frame} part={zoom.part} />
        </>
      )}
    </ZoomPanel>
  );
}
