// Scans a cluster's files every watchInterval, and stores what is new.
import type { ClusterClient } from '../../services/remote/cluster/index.ts';
import { recordScanOrPoll } from '../../services/store/worker/lease.ts';
import { isEmpty, saveObservation } from '../../services/store/worker/observations.ts';
import {
  loadLogStates,
  loadWatched,
  type WatchedCampaign,
  type WatchedJob,
} from '../../services/store/worker/watched.ts';
import { type Lane, openLane } from '../lane.ts';
import { logsToRead, observe } from './observation.ts';
import { isOver, type Poller } from './poll.ts';
import {
  quarantine,
  retryQuarantined,
  type SaveObservation,
  isolateSaveFailures,
  watchFailure,
} from './quarantine.ts';
import type { ClusterSession } from './session.ts';

/** `watchedAt` is read by guards whose limits are minutes, so it need not be written at every scan. */
const RECORD_EVERY_MS = 1000;

const jobsOf = (campaigns: WatchedCampaign[]): WatchedJob[] =>
  campaigns.flatMap(({ stages }) => stages.flatMap((stage) => stage.jobs));

export function startWatcher(
  session: ClusterSession,
  poller: Poller,
  onJobEnded: () => void,
): Lane {
  const { db, log, lease, surveyed, quarantined } = session;
  let scannedAt = 0;
  let recordedAt = 0;

  const retries = openLane(log, 'quarantine', () => retryQuarantined(session));
  const lane = openLane(log, 'watch', async () => {
    const { watchMs } = session.settings;
    const tickBegan = performance.now();
    lane.runIn(watchMs);
    retries.run();
    const watched = await loadWatched(db, lease.clusterId);
    const campaigns = watched.filter(({ id }) => surveyed.has(id) || quarantined.has(id));
    const client = campaigns.length > 0 && (await session.client());
    if (!client) return;
    poller.keepUpWith(jobsOf(campaigns));

    const answering = campaigns.filter(({ id }) => !quarantined.has(id));
    for (const campaign of campaigns.filter(({ id }) => quarantined.has(id)))
      await save(campaign, watchFailure(campaign, 'Its folder did not answer in time.'));

    const began = Date.now();
    const late = began - scannedAt > 3 * watchMs + 10_000;
    const whole = answering.length === 0 || (await scanAndSave(client, answering, late));
    scannedAt = began;
    log.debug({ campaigns: campaigns.length, ms: performance.now() - tickBegan }, 'Scanned.');
    if (whole && campaigns.length === watched.length && began - recordedAt >= RECORD_EVERY_MS) {
      recordedAt = began;
      await recordScanOrPoll(db, lease, { watchedAt: new Date(began) });
    }
  });

  const save: SaveObservation = async (campaign, observation) => {
    if (isEmpty(observation)) return;
    await saveObservation(session, campaign, observation);
    for (const { facts = {} } of observation.jobs) {
      if (facts.settled) onJobEnded();
      else if (facts.started ?? facts.exit) poller.soon();
    }
    if (observation.logs.some(({ behind }) => behind)) lane.run();
  };
  const saveIsolated = isolateSaveFailures(session, save);

  /** True if all that there was to see has been stored. */
  async function scanAndSave(
    client: ClusterClient,
    campaigns: WatchedCampaign[],
    late: boolean,
  ): Promise<boolean> {
    const over = jobsOf(campaigns).filter(isOver);
    const scan = await client.scan(campaigns, new Set(over.map(({ id }) => id)));
    if ('suspects' in scan) {
      log.warn(scan, 'A scan of the cluster did not finish.');
      for (const id of scan.suspects) quarantine(session, id);
      if (scan.suspects.length > 0) lane.run();
      return false;
    }
    const states = await loadLogStates(db, logsToRead(campaigns, scan));
    const context = { scan, late, states, scheduler: session.settings.scheduler };
    let whole = true;
    for (const campaign of campaigns)
      whole = (await saveIsolated(campaign, () => observe(campaign, context))) && whole;
    return whole;
  }

  lane.run();
  return {
    ...lane,
    async close() {
      await Promise.all([lane.close(), retries.close()]);
    },
  };
}
