import { useMemo, type ReactElement } from 'react';
import { routes } from '../../api/routes.ts';
import type { Campaign, Checkpoint } from '../../api/types.ts';
import { useList } from '../../api/use-resource.ts';
import { StageCounts } from '../../components/StageCounts.tsx';
import { links } from '../../lib/links.ts';
import { LoggedCharts } from '../../charts/LoggedCharts.tsx';
import { Picture } from '../../charts/ZoomPanel.tsx';
import { positionOf, type Run } from '../../charts/stage-tree.ts';
import { Tree } from '../../charts/TreeChart.tsx';
import { useZoom } from '../../charts/use-zoom.ts';

export const CHECKPOINT_EVENTS =
  /^(checkpoint\.|job\.ended|stage\.(rolled_back|fell_back|source_released))/;

function placesOf(run: Run, checkpoints: Checkpoint[]): Map<string, number[]> {
  const places = new Map<string, number[]>([...run.strands.keys()].map((name) => [name, []]));
  for (const { stage, step, tokens } of checkpoints.toSorted((a, b) => a.step - b.step)) {
    const place = positionOf(run, stage, step, tokens);
    if (place !== null) places.get(stage)?.push(place);
  }
  return places;
}

export function CampaignPicture({ campaign, run }: { campaign: Campaign; run: Run }): ReactElement {
  const { name } = campaign;
  const zoom = useZoom(run);
  const { data: saved } = useList<Checkpoint>(
    `${routes.campaign(name)}/checkpoints?state=complete`,
    {
      campaign: name,
      types: CHECKPOINT_EVENTS,
    },
  );
  const checkpoints = useMemo(() => saved && placesOf(run, saved), [run, saved]);

  return (
    <Picture title="Run" note={<StageCounts counts={campaign.stageCounts} />} run={run} zoom={zoom}>
      {(frame) => (
        <>
          <Tree
            run={run}
            frame={frame}
            checkpoints={checkpoints}
            linkOf={(stage) => links.stage(name, stage)}
          />
          <LoggedCharts campaign={name} run={run} frame={frame} part={zoom.part} />
        </>
      )}
    </Picture>
  );
}
