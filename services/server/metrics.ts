import { collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { WorkerContext } from '../../workers/context.ts';
import { CAMPAIGN_STATES, CLUSTER_STATES, JOB_STATES, STAGE_STATES } from '../model/states.ts';
import { withDeadline } from '../queue/deadline.ts';
import { readFigures, type ClusterFigures, type Figures } from '../store/figures.ts';

type Sample = [labels: Record<string, string>, value: number];
type AddGauge = (name: string, help: string, samples: Sample[]) => void;

const ANSWER_MS = 5000;
const DELIVERY_STATES = ['pending', 'delivered', 'failed'];

let processRegistry: Registry | undefined;

/** Its collectors cannot be stopped, so a process starts them once. */
function processMetrics(): Promise<string> {
  if (!processRegistry) collectDefaultMetrics({ register: (processRegistry = new Registry()) });
  return processRegistry.metrics();
}

function addFigures(add: AddGauge, { clusters, ...counts }: Figures): void {
  const byCluster = (value: (cluster: ClusterFigures) => number): Sample[] =>
    clusters.map((cluster) => [{ cluster: cluster.name }, value(cluster)]);
  // A state that nothing is in is still reported, so that an alert on it has a series.
  const byState = (states: readonly string[], rows: Figures['jobs']): Sample[] =>
    states.map((state) => [{ state }, rows.find((row) => row.state === state)?._count ?? 0]);

  add(
    'anneal_poll_age_seconds',
    'How long live jobs have gone without an answer from the scheduler.',
    byCluster(({ pollAge }) => pollAge),
  );
  add(
    'anneal_submit_delay_seconds',
    'How long the oldest job that is still to be submitted has waited.',
    byCluster(({ submitDelay }) => submitDelay),
  );
  add(
    'anneal_cluster_held',
    'Whether a worker holds the cluster.',
    byCluster(({ held }) => Number(held)),
  );
  add(
    'anneal_cluster_state',
    "1 for the state of the cluster's connection.",
    clusters.flatMap(({ name, state: current }) =>
      CLUSTER_STATES.map((state): Sample => [{ cluster: name, state }, Number(state === current)]),
    ),
  );
  add('anneal_campaigns', 'Campaigns by state.', byState(CAMPAIGN_STATES, counts.campaigns));
  add('anneal_stages', 'Stages by state.', byState(STAGE_STATES, counts.stages));
  add('anneal_jobs', 'Jobs by state.', byState(JOB_STATES, counts.jobs));
  add('anneal_deliveries', 'Deliveries by state.', byState(DELIVERY_STATES, counts.deliveries));
}

/** Prometheus text. What cannot be read now is left out, and `anneal_up` says so. */
export async function renderMetrics({ db, queues }: WorkerContext): Promise<string> {
  const registry = new Registry();
  const add: AddGauge = (name, help, samples) => {
    const labelNames = Object.keys(samples[0]?.[0] ?? { cluster: '' });
    const gauge = new Gauge({ name, help, labelNames, registers: [registry] });
    for (const [labels, value] of samples) gauge.set(labels, value);
  };

  const [figures, depths] = await Promise.all([
    withDeadline(ANSWER_MS, 'The database', readFigures(db)).catch(() => null),
    queues.depths().catch(() => null),
  ]);
  add('anneal_up', 'Whether this process could read the part.', [
    [{ part: 'database' }, Number(figures !== null)],
    [{ part: 'queue' }, Number(depths !== null)],
  ]);
  if (figures) addFigures(add, figures);
  if (depths) {
    const samples = Object.entries(depths).map(([queue, depth]): Sample => [{ queue }, depth]);
    add('anneal_queue_depth', 'Messages that wait for a worker.', samples);
  }
  return `${await registry.metrics()}\n${await processMetrics()}`;
}
