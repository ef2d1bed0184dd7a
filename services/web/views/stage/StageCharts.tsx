import { useMemo, type ReactElement } from 'react';
import { routes } from '../../api/routes.ts';
import type { Stage } from '../../../contract/index.ts';
import { Download } from '../../components/Download.tsx';
import { LoggedCharts } from '../../charts/LoggedCharts.tsx';
import { ZoomPanel } from '../../charts/ZoomPanel.tsx';
import { stageTreeOf } from '../../charts/stage-tree.ts';
import { useZoom } from '../../charts/use-zoom.ts';

export function StageCharts({ campaign, stage }: { campaign: string; stage: Stage }): ReactElement {
  const tree = useMemo(() => stageTreeOf([stage]), [stage]);
  const zoom = useZoom(tree);
  const download = (
    <Download
      route={`${routes.stage(campaign, stage.name)}/metrics`}
      type="text/csv"
      file={`${campaign}-${stage.name}.csv`}
    >
      CSV
    </Download>
  );
  return (
    <ZoomPanel title="Curves" note={download} tree={tree} zoom={zoom}>
      {(frame) => (
        <LoggedCharts
          campaign={campaign}
          stage={stage.name}
          tree={tree}
          frame={frame}
          part={zoom.part}
        />
      )}
    </ZoomPanel>
  );
}
