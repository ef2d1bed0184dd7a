// Scans a cluster's files every watchInterval, and stores what is new.
import type { Connection } from '../../services/remote/connection.ts';
import { recordLastRead } from '../../services/store/worker/lease.ts';
import {
  isEmpty,
  type Observation,
  saveObservation,
} from '../../services/store/worker/observations.ts';
import {
  loadLastLogStates,
  loadLogStates,
  loadWatched,
  type WatchedCampaign,
  type WatchedJob,
} from '../../services/store/worker/watched.ts';
import { type Lane, openLane } from '../lane.ts';
import { interpret, interpretSilence, logsToRead, stagesWithNewLogs } from './observation.ts';
import { scan } from '../../services/remote/cluster/scan.ts';
import { isOver, type Poller } from './poll.ts';
import type { ClusterSession } from './session.ts';
import { markStuck, retryStuck } from './quarantine.ts';

/** `watchedAt` is read by guards whose limits are minutes, so it need not be written at every scan. */
const NOTE_EVERY_MS = 1000;
const FAILED_SAVES_TO_TELL = 5;

const jobsOf = (campaigns: WatchedCampaign[]): WatchedJob[] =>
  campaigns.flatMap(({ stages }) => stages.flatMap((stage) => stage.jobs));

export function startWatcher(
  session: ClusterSession,
  poller: Poller,
  onJobEnded: () => void,
): Lane {
  let lookedAt = 0;
  let notedAt = 0;
  const failedSaves = new Map<number, number>();

  const main = openLane(session.log, 'observe', async () => {
    const { watchMs } = session.settings;
    const tickBegan = performance.now();
    main.runIn(watchMs);
    stragglers.run();
    const watched = await loadWatched(session.db, session.lease.clusterId);
    const campaigns = watched.filter(({ id }) => session.surveyed.has(id) || session.stuck.has(id));
    const connection = campaigns.length > 0 && (await session.connection());
    if (!connection) return;
    poller.keepUpWith(jobsOf(campaigns));

    const stuck = campaigns.filter(({ id }) => session.stuck.has(id));
    const answering = campaigns.filter(({ id }) => !session.stuck.has(id));
    for (const campaign of stuck)
      await save(campaign, interpretSilence(campaign, 'Its folder did not answer in time.'));

    const began = Date.now();
    const late = began - lookedAt > 3 * watchMs + 10_000;
    const whole = await observe(connection, answering, late);
    lookedAt = began;
    session.log.debug(
      { campaigns: campaigns.length, ms: performance.now() - tickBegan },
      'Scanned.',
    );
    if (whole && campaigns.length === watched.length && began - notedAt >= NOTE_EVERY_MS) {
      notedAt = began;
      await recordLastRead(session.db, session.lease, { watchedAt: new Date(began) });
    }
  });

  const stragglers = openLane(session.log, 'stuck', () => retryStuck(session));

  /** True if all that there was to see has been stored. */
  async function observe(
    connection: Connection,
    campaigns: WatchedCampaign[],
    late: boolean,
  ): Promise<boolean> {
    if (campaigns.length === 0) return true;
    const closing = new Set(
      jobsOf(campaigns)
        .filter(isOver)
        .map((job) => job.id),
    );
    const result = await scan(connection, campaigns, closing, session.settings.readMs);
    if ('suspects' in result) {
      session.log.warn({ suspects: result.suspects }, 'A scan of the cluster did not finish.');
      for (const id of result.suspects) markStuck(session, id);
      if (result.suspects.length > 0) main.run();
      return false;
    }

    const logs = campaigns.flatMap((campaign) => logsToRead(campaign, result, closing));
    const context = {
      scan: result,
      closing,
      late,
      logStates: await loadLogStates(session.db, logs),
      lastLogStates: await loadLastLogStates(
        session.db,
        campaigns.flatMap((campaign) => stagesWithNewLogs(campaign, result)),
      ),
      scheduler: session.settings.scheduler,
    };
    let whole = true;
    for (const campaign of campaigns) {
      try {
        await save(campaign, interpret(campaign, context));
        failedSaves.delete(campaign.id);
      } catch (error) {
        session.log.warn(
          { err: error, campaign: campaign.name },
          'What was seen could not be stored.',
        );
        const failures = (failedSaves.get(campaign.id) ?? 0) + 1;
        failedSaves.set(campaign.id, failures);
        // Once it is told that it is not watched, it no longer holds back the others' guards.
        if (failures < FAILED_SAVES_TO_TELL) whole = false;
        else
          await save(
            campaign,
            interpretSilence(campaign, "What was seen of it cannot be stored: see Anneal's log."),
          );
      }
    }
    return whole;
  }

  async function save(campaign: WatchedCampaign, observation: Observation): Promise<void> {
    if (isEmpty(observation)) return;
    await saveObservation(session, session.lease, campaign, observation);
    for (const { facts = {} } of observation.jobs) {
      if (facts.settled) onJobEnded();
      else if (facts.started ?? facts.exit) poller.soon();
    }
    if (observation.logs.some((log) => log.behind)) main.run();
  }

  main.run();
  return {
    ...main,
    async close() {
      await Promise.all([main.close(), stragglers.close()]);
    },
  };
}
