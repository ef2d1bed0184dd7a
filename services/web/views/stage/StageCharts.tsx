import { useMemo, type ReactElement } from 'react';
import { routes } from '../../api/routes.ts';
import type { Stage } from '../../api/types.ts';
import { Download } from '../../components/Download.tsx';
import { LoggedCharts } from '../../charts/LoggedCharts.tsx';
import { Picture } from '../../charts/ZoomPanel.tsx';
import { runOf } from '../../charts/stage-tree.ts';
import { useZoom } from '../../charts/use-zoom.ts';

export function StagePicture({
  campaign,
  stage,
}: {
  campaign: string;
  stage: Stage;
}): ReactElement {
  const run = useMemo(() => runOf([stage]), [stage]);
  const zoom = useZoom(run);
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
    <Picture title="Curves" note={download} run={run} zoom={zoom}>
      {(frame) => (
        <LoggedCharts
          campaign={campaign}
          stage={stage.name}
          run={run}
          frame={frame}
          part={zoom.part}
        />
      )}
    </Picture>
  );
}
