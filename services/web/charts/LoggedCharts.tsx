import { useMemo, useState, type ReactElement, type ReactNode } from 'react';
import type { Curve, Series } from '../api/types.ts';
import type { Reading } from '../api/use-resource.ts';
import { Loaded } from '../components/Loaded.tsx';
import { Toggle } from '../components/Toggle.tsx';
import { Chart } from './Chart.tsx';
import { lossLayers, rateLayers } from './layers.ts';
import type { Frame, Range } from './range.ts';
import type { Run } from './stage-tree.ts';
import { useSampled } from './use-sampled.ts';

interface LoggedChartsProps {
  campaign: string;
  /** By default, every stage. */
  stage?: string;
  run: Run;
  frame: Frame;
  part: Range | null;
}

const UNREAD = { coarse: [], fine: [] };

function onceRead(reading: Reading<unknown>, text: string): ReactNode {
  return <Loaded reading={reading}>{() => text}</Loaded>;
}

/** Loss, and planned against logged learning rate. */
export function LoggedCharts({
  campaign,
  stage,
  run,
  frame,
  part,
}: LoggedChartsProps): ReactElement {
  const [outliers, setOutliers] = useState(false);
  const [smoothing, setSmoothing] = useState(true);
  const series = useSampled<Series>({ campaign, stage, resource: 'metrics' }, run, part);
  const curves = useSampled<Curve>({ campaign, stage, resource: 'curves' }, run, part);
  const [logged, planned] = [series.data ?? UNREAD, curves.data ?? UNREAD];
  const loss = useMemo(() => lossLayers(run, logged, smoothing), [run, logged, smoothing]);
  const rate = useMemo(() => rateLayers(run, planned, logged), [run, planned, logged]);

  const toggles = (
    <div className="tools">
      <Toggle on={smoothing} onChange={setSmoothing}>
        Smooth
      </Toggle>
      <Toggle on={outliers} onChange={setOutliers}>
        Fit outliers
      </Toggle>
    </div>
  );
  return (
    <>
      <Chart
        of="loss"
        run={run}
        frame={frame}
        layers={loss}
        fit={outliers ? 'all' : 'typical'}
        empty={onceRead(series, 'No step has been logged yet.')}
        tools={toggles}
      />
      <Chart
        of="rate"
        run={run}
        frame={frame}
        layers={rate}
        fit="from-zero"
        empty={onceRead(curves, 'The definition plans no rate, and none has been logged.')}
      />
    </>
  );
}
