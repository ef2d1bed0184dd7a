import { useMemo, useState, type ReactElement, type ReactNode } from 'react';
import type { Curve, Series } from '../../contract/index.ts';
import type { QueryResult } from '../api/use-resource.ts';
import { Loaded } from '../components/Loaded.tsx';
import { Toggle } from '../components/Toggle.tsx';
import { Chart } from './Chart.tsx';
import type { Viewport } from './ZoomPanel.tsx';
import { lossLayers, rateLayers } from './layers.ts';
import { useSampled } from './use-sampled.ts';

interface LoggedChartsProps extends Viewport {
  campaign: string;
  /** By default, every stage. */
  stage?: string;
}

const UNREAD = { coarse: [], fine: [] };

function onceRead(result: QueryResult<unknown>, text: string): ReactNode {
  return <Loaded result={result}>{() => text}</Loaded>;
}

/** Loss, and planned against logged learning rate. */
export function LoggedCharts({ campaign, stage, ...viewport }: LoggedChartsProps): ReactElement {
  const { tree, part } = viewport;
  const [outliers, setOutliers] = useState(false);
  const [smoothing, setSmoothing] = useState(true);
  const series = useSampled<Series>({ campaign, stage, resource: 'metrics' }, tree, part);
  const curves = useSampled<Curve>({ campaign, stage, resource: 'curves' }, tree, part);
  const [logged, planned] = [series.data ?? UNREAD, curves.data ?? UNREAD];
  const loss = useMemo(() => lossLayers(tree, logged, smoothing), [tree, logged, smoothing]);
  const rate = useMemo(() => rateLayers(tree, planned, logged), [tree, planned, logged]);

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
        {...viewport}
        layers={loss}
        fit={outliers ? 'all' : 'typical'}
        empty={onceRead(series, 'No step has been logged yet.')}
        tools={toggles}
      />
      <Chart
        of="rate"
        {...viewport}
        layers={rate}
        fit="from-zero"
        empty={onceRead(curves, 'The definition plans no rate, and none has been logged.')}
      />
    </>
  );
}
