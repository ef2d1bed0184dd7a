import type { Attention } from '../../contract/campaigns.ts';
import { BUDGET_WARNING_SHARE } from '../../decide/budget.ts';
import { OPEN_CAMPAIGN } from '../../model/states.ts';
import type { StatusRow } from './campaigns.ts';

const MOST_OF_A_KIND = 20;

type StageRow = StatusRow['stages'][number];

/** What needs a person, the most pressing first. */
export function attentionOf(row: StatusRow): Attention[] {
  const ofStages = (
    kind: Attention['kind'],
    messageOf: (stage: StageRow) => string | null | undefined,
  ): Attention[] => {
    const found: Attention[] = [];
    for (const stage of row.stages) {
      const message = messageOf(stage);
      if (typeof message === 'string') found.push({ kind, stage: stage.name, message });
      if (found.length === MOST_OF_A_KIND) break;
    }
    return found;
  };

  const failed = ofStages('stage_failed', (stage) =>
    stage.state === 'failed' ? stage.reason : null,
  );
  if (!OPEN_CAMPAIGN.includes(row.state)) return row.state === 'failed' ? failed : [];

  const holds = new Map(row.held?.map((job) => [job.stageId, job.comment ?? 'no reason given']));
  return [
    ...ofCluster(row),
    ...ofStages('stage_blocked', (stage) => (stage.state === 'blocked' ? stage.reason : null)),
    ...failed,
    ...ofStages('job_held', (stage) =>
      holds.has(stage.id) ? `The scheduler holds a job: ${holds.get(stage.id)}` : null,
    ),
    ...ofStages('source_abandoned', (stage) =>
      stage.sourceAbandoned && stage.state !== 'cancelled'
        ? `A rollback of ${stage.parent} abandoned step ${stage.sourceStep}, which it started from.`
        : null,
    ),
    ...ofStages('watch_error', (stage) => stage.watchError),
    ...ofBudget(row),
  ];
}

function ofCluster({ cluster, clusterState, clusterReason }: StatusRow): Attention[] {
  const about = (kind: Attention['kind'], what: string): Attention[] => [
    { kind, stage: null, message: `Cluster ${cluster} ${what}. ${clusterReason ?? ''}`.trim() },
  ];
  if (clusterState === 'login_required') return about('login_required', 'needs a login');
  if (clusterState === 'unreachable') return about('cluster_unreachable', 'cannot be reached');
  return [];
}

function ofBudget({ nodeHours, budgetNodeHours: budget }: StatusRow): Attention[] {
  if (!budget || nodeHours < budget * BUDGET_WARNING_SHARE) return [];
  const percent = Math.floor((100 * nodeHours) / budget);
  const message = `${percent}% of the budget of ${budget} node-hours is used.`;
  return [{ kind: 'budget', stage: null, message }];
}
