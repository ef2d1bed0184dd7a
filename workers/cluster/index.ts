// The one worker at a cluster: it owns the connection, and runs each kind of work in its own lane,
// so that a slow pin delays no submission and a slow scheduler no scan.
import { clusterClient } from '../../services/remote/cluster/index.ts';
import type { Connection } from '../../services/remote/connection.ts';
import type { ClusterConfig } from '../../services/schedulers/cluster.ts';
import { fromJson } from '../../services/store/rows.ts';
import type { LeasedCluster } from '../../services/store/worker/lease.ts';
import { dueWork } from '../../services/store/worker/live-jobs.ts';
import type { WorkerContext, Running } from '../context.ts';
import { type Lane, openLane } from '../lane.ts';
import { openLink } from './link/index.ts';
import { startOperations } from './operations.ts';
import { startPoller } from './poll.ts';
import { type ClusterSession, settingsOf } from './session.ts';
import { stopJobs } from './stop.ts';
import { createSubmitter } from './submit.ts';
import { surveyCampaigns } from './survey.ts';
import { startWatcher } from './watch.ts';

const SWEEP_MS = 1000;
/** Scripts on the cluster outlive the connection and can be repeated, so a drain need not be long. */
const DRAIN_MS = 5000;

export interface ClusterWorker extends Running {
  /** Takes over changed settings. False if the change calls for a new worker, and a new login. */
  follows(cluster: LeasedCluster): boolean;
}

export function startClusterWorker(context: WorkerContext, cluster: LeasedCluster): ClusterWorker {
  const { id, name, leaseEpoch: epoch } = cluster;
  const log = context.log.child({ cluster: name });
  const config = fromJson<ClusterConfig>(cluster.config);
  let { revision } = cluster;

  const link = openLink({ ...context, log }, { id, name, config, epoch }, () => {
    sweep.run();
    watcher.run();
    poller.soon();
  });
  const session: ClusterSession = {
    ...context,
    log,
    cluster: name,
    lease: { clusterId: id, epoch },
    settings: settingsOf(config),
    async client() {
      const connection = await link.connection();
      return connection && clusterClient(traced(connection, log), session.settings);
    },
    surveyed: new Map(),
    quarantined: new Map(),
  };

  const submitter = createSubmitter(session);
  const operations = startOperations(session);
  const submit = openLane(log, 'submit', () => submitter.submitPending());
  const poller = startPoller(session, () => watcher.run());
  const watcher: Lane = startWatcher(session, poller, () => {
    submitter.roomWasMade();
    submit.run();
  });
  const stop = openLane(log, 'stop', async () => {
    if (await stopJobs(session)) poller.soon();
  });
  const survey = openLane(log, 'survey', () =>
    surveyCampaigns(session, () => {
      act.run();
      watcher.runIn(500);
    }),
  );
  const act = openLane(log, 'act', async () => {
    const waiting = await dueWork(session.db, id);
    if (waiting.stop) stop.run();
    if (waiting.operations) operations.run();
    if (waiting.submit) submit.run();
  });
  const requests = openLane(log, 'requests', () => link.serveRequests());
  // Messages only make things sooner. This finds the work of any that were lost.
  const sweep = openLane(log, 'sweep', () => {
    sweep.runIn(SWEEP_MS);
    for (const lane of [survey, act, requests]) lane.run();
    return Promise.resolve();
  });
  const consumer = context.queues.consume(`cluster-${id}`, 2, (key) => {
    for (const lane of key === 'work' ? [act, survey] : [requests]) lane.run();
    return Promise.resolve();
  });
  sweep.run();
  log.info({ epoch }, 'Leased the cluster.');

  return {
    follows(latest) {
      if (latest.leaseEpoch !== epoch) return false;
      if (latest.revision === revision) return true;
      const changed = fromJson<ClusterConfig>(latest.config);
      if (!link.reconfigure(changed)) return false;
      revision = latest.revision;
      session.settings = settingsOf(changed);
      watcher.run();
      return true;
    },
    async stop() {
      const lanes = [sweep, requests, act, survey, stop, submit, operations, watcher, poller];
      const drained = Promise.allSettled([...lanes, consumer].map((lane) => lane.close()));
      await Promise.race([
        drained,
        new Promise((resolve) => setTimeout(resolve, DRAIN_MS).unref()),
      ]);
      await Promise.allSettled([link.close()]);
      await drained;
    },
  };
}

/** Logs each round trip, which is what a login node's administrators would count. */
function traced(connection: Connection, log: WorkerContext['log']): Connection {
  if (!log.isLevelEnabled('debug')) return connection;
  return {
    ...connection,
    async run(script, options) {
      const began = performance.now();
      const result = await connection.run(script, options);
      log.debug(
        { ms: performance.now() - began, sent: script.length, received: result.stdout.length },
        'Ran a script.',
      );
      return result;
    },
  };
}
