import { useMemo, useState, type ReactElement } from 'react';
import type { Curve, Plan, PlanStage } from '../../../contract/index.ts';
import { Chart } from '../../charts/Chart.tsx';
import { TreeChart } from '../../charts/TreeChart.tsx';
import { ZoomPanel } from '../../charts/ZoomPanel.tsx';
import { rateLayers } from '../../charts/layers.ts';
import { stageTreeOf } from '../../charts/stage-tree.ts';
import { Code } from '../../components/Code.tsx';
import { Empty } from '../../components/Empty.tsx';
import { Skeleton } from '../../components/Loaded.tsx';
import { Notice } from '../../components/Notice.tsx';
import { Panel } from '../../components/Panel.tsx';
import { plural } from '../../lib/format.ts';
import { DataMix } from '../stage/DataMix.tsx';
import { PlanDetails } from '../stage/PlanDetails.tsx';
import type { DryRun } from './use-dry-run.ts';

function curveOf({ name, lrCurve }: PlanStage): Curve {
  return {
    stage: name,
    step: lrCurve.map(({ step }) => step),
    tokens: lrCurve.map(({ tokens }) => tokens),
    rate: lrCurve.map(({ rate }) => rate),
  };
}

function PlanCharts({ stages }: Pick<Plan, 'stages'>): ReactElement {
  const tree = useMemo(
    () => stageTreeOf(stages.map((stage) => ({ ...stage, state: 'planned' }))),
    [stages],
  );
  const layers = useMemo(
    () => rateLayers(tree, { coarse: stages.map(curveOf), fine: [] }),
    [tree, stages],
  );
  return (
    <ZoomPanel title="Plan" note={plural(stages.length, 'stage')} tree={tree}>
      {(viewport) => (
        <>
          <TreeChart {...viewport} />
          <Chart
            of="rate"
            {...viewport}
            layers={layers}
            fit="from-zero"
            empty="The definition plans no rate."
          />
        </>
      )}
    </ZoomPanel>
  );
}

function PlannedStage({ stages }: Pick<Plan, 'stages'>): ReactElement | null {
  const [name, setName] = useState('');
  const stage = stages.find((one) => one.name === name) ?? stages[0];
  if (!stage) return null;
  const choice = (
    <select
      aria-label="Stage to show"
      value={stage.name}
      onChange={(event) => setName(event.target.value)}
    >
      {stages.map((one) => (
        <option key={one.name}>{one.name}</option>
      ))}
    </select>
  );
  return (
    <>
      <Panel title="Stage" tools={choice}>
        <PlanDetails plan={stage} />
        {stage.script !== null && (
          <details>
            <summary>Exact script</summary>
            <Code label="Job script" text={stage.script} />
          </details>
        )}
      </Panel>
      {stage.data.length > 0 && <DataMix data={stage.data} />}
    </>
  );
}

const WITHOUT_PLAN = {
  empty:
    'The tree, the learning-rate curves and each exact script appear here as you type. Nothing runs until you submit.',
  invalid: 'Mend the mistakes, and the plan appears here.',
};

interface PlanPreviewProps extends Omit<DryRun<Plan>, 'data'> {
  plan?: Plan;
}

export function PlanPreview({ plan, state, error }: PlanPreviewProps): ReactElement {
  if (state === 'unchecked') return <Notice>{error?.message} The plan will be tried again.</Notice>;
  if (!plan) {
    return (
      <div className="panel">
        {state === 'empty' || state === 'invalid' ? (
          <Empty title="No plan yet">
            <p>{WITHOUT_PLAN[state]}</p>
          </Empty>
        ) : (
          <Skeleton lines={6} />
        )}
      </div>
    );
  }
  return (
    <>
      {state === 'invalid' && (
        <Notice kind="warning">This plan is from before the mistakes.</Notice>
      )}
      <PlanCharts stages={plan.stages} />
      <PlannedStage stages={plan.stages} />
    </>
  );
}
