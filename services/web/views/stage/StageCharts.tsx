import { useMemo, type ReactElement } from 'react';
import { routes } from '../../api/routes.ts';
import { LoggedCharts } from '../../charts/LoggedCharts.tsx';
import { ZoomPanel } from '../../charts/ZoomPanel.tsx';
import { stageTreeOf } from '../../charts/stage-tree.ts';
import { Download } from '../../components/Download.tsx';
import type { StageProps } from './StageView.tsx';

export function StageCharts({ campaign, stage }: StageProps): ReactElement {
  const tree = useMemo(() => stageTreeOf([stage]), [stage]);
  const metrics = `${routes.stage(campaign, stage.name)}/metrics`;
  const download = (
    <Download from={metrics} type="text/csv" file={`${campaign}-${stage.name}.csv`}>
      CSV
    </Download>
  );
  return (
    <ZoomPanel title="Curves" note={download} tree={tree}>
      {(viewport) => <LoggedCharts campaign={campaign} stage={stage.name} {...viewport} />}
    </ZoomPanel>
  );
}
