import type { ReactElement } from 'react';
import type { Job, PlanStage } from '../../../contract/index.ts';
import { PropertyList } from '../../components/PropertyList.tsx';
import { formatCount, formatDuration, formatTokens, plural } from '../../lib/format.ts';

function batchOf({ seqLength, global, finalGlobal }: NonNullable<PlanStage['batch']>): string {
  const grows = finalGlobal === global ? '' : ` to ${formatCount(finalGlobal)}`;
  return `${formatCount(global)}${grows} sequences of ${formatCount(seqLength)}`;
}

export function resourcesOf({ nodes, walltimeSeconds, queue }: PlanStage | Job): string | null {
  if (nodes === null || walltimeSeconds === null) return null;
  return `${plural(nodes, 'node')} for ${formatDuration(walltimeSeconds * 1000)}${queue ? ` in ${queue}` : ''}`;
}

interface PlanDetailsProps {
  plan: PlanStage;
  linkOf?: (stage: string) => string;
}

export function PlanDetails({ plan, linkOf }: PlanDetailsProps): ReactElement {
  const { parent, bestOf } = plan;
  const trains = plan.kind !== 'task';
  const percent = Math.round(100 * (plan.repeated ?? 0));
  const taken = Object.entries(plan.runSettings?.taken ?? {});
  const properties = {
    Kind: plan.trainer ? `${plan.kind}, with ${plan.trainer}` : plan.kind,
    From: bestOf
      ? `the best of ${bestOf.join(', ')}`
      : parent && (
          <>
            {linkOf ? <a href={linkOf(parent)}>{parent}</a> : parent}
            {plan.sourceStep !== null && ` at step ${formatCount(plan.sourceStep)}`}
          </>
        ),
    After: plan.after.join(', '),
    Steps: trains && `${formatCount(plan.startStep)} to ${formatCount(plan.endStep)}`,
    Tokens:
      trains &&
      plan.batch &&
      `${formatTokens(plan.startTokens)} to ${formatTokens(plan.endTokens)}`,
    Batch: plan.batch && batchOf(plan.batch),
    Horizon: plan.horizon && `step ${formatCount(plan.horizon)}`,
    Repeats: percent > 0 && `about ${percent}% of its samples`,
    'Recorded by the run': taken.length > 0 && (
      <code>{taken.map(([name, value]) => `${name}=${value}`).join(' ')}</code>
    ),
    Saves: plan.saveEvery && `every ${plural(plan.saveEvery, 'step')}`,
    'Each job': resourcesOf(plan),
    Rate: plan.provisionalRate && 'provisional, until its range test reports',
    Fallbacks: plan.fallbacks > 0 && `${plan.fallbacks} left`,
    Folder: <code>{plan.dir}</code>,
  };
  return <PropertyList of={properties} />;
}
