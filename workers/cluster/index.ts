// The one worker at a cluster: it owns the connection, and runs each kind of work in its own lane,
// so that a slow pin delays no submission and a slow scheduler no look.
import type { ClusterConfig } from '../../services/schedulers/cluster.ts';
import type { Connection } from '../../services/remote/connection.ts';
import type { HeldCluster } from '../../services/store/worker/lease.ts';
import { waitingWork } from '../../services/store/worker/live-jobs.ts';
import { fromJson } from '../../services/store/rows.ts';
import type { Context, Running } from '../context.ts';
import { type Lane, openLane } from '../lane.ts';
import { startChores } from './operations.ts';
import { openLink } from './link/index.ts';
import { startObserver } from './watch.ts';
import { startPoller } from './poll.ts';
import { type Post, settingsOf } from './session.ts';
import { stopJobs } from './stop.ts';
import { createSubmitter } from './submit.ts';
import { surveyCampaigns } from './survey.ts';

const SWEEP_MS = 1000;
/** Scripts on the cluster outlive the connection and can be repeated, so a drain need not be long. */
const DRAIN_MS = 5000;

export interface Holder extends Running {
  /** Takes over changed settings. False if the change calls for a new holder, and a new login. */
  follows(cluster: HeldCluster): boolean;
}

export function startHolder(context: Context, cluster: HeldCluster): Holder {
  const { id, name, leaseEpoch: epoch } = cluster;
  const log = context.log.child({ cluster: name });
  const config = fromJson<ClusterConfig>(cluster.config);
  let { revision } = cluster;

  const link = openLink({ ...context, log }, { id, name, config, epoch }, () => {
    sweep.run();
    observer.run();
    poller.soon();
  });
  const post: Post = {
    ...context,
    log,
    cluster: name,
    lease: { clusterId: id, epoch },
    settings: settingsOf(config),
    connection: () => link.connection().then((connection) => connection && traced(connection, log)),
    surveyed: new Map(),
    stuck: new Map(),
  };

  const submitter = createSubmitter(post);
  const chores = startChores(post);
  const submit = openLane(log, 'submit', () => submitter.submitPending());
  const poller = startPoller(post, () => observer.run());
  const observer: Lane = startObserver(post, poller, () => {
    submitter.roomWasMade();
    submit.run();
  });
  const stop = openLane(log, 'stop', async () => {
    if (await stopJobs(post)) poller.soon();
  });
  const survey = openLane(log, 'survey', () =>
    surveyCampaigns(post, () => {
      act.run();
      observer.runIn(500);
    }),
  );
  const act = openLane(log, 'act', async () => {
    const waiting = await waitingWork(post.db, id);
    if (waiting.stop) stop.run();
    if (waiting.chores) chores.run();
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
  log.info({ epoch }, 'Holding the cluster.');

  return {
    follows(latest) {
      if (latest.leaseEpoch !== epoch) return false;
      if (latest.revision === revision) return true;
      const changed = fromJson<ClusterConfig>(latest.config);
      if (!link.reconfigure(changed)) return false;
      revision = latest.revision;
      post.settings = settingsOf(changed);
      observer.run();
      return true;
    },
    async stop() {
      const lanes = [
        sweep,
        requests,
        act,
        survey,
        stop,
        submit,
        chores,
        observer,
        poller,
        consumer,
      ];
      const drained = Promise.allSettled(lanes.map((lane) => lane.close()));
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
function traced(connection: Connection, log: Context['log']): Connection {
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
