// Takes the lease on every cluster that is free, and runs a holder for as long as it keeps it.
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { keepLeases, releaseLeases } from '../../services/store/worker/lease.ts';
import type { Context, Running } from '../context.ts';
import { openLane } from '../lane.ts';
import { type Holder, startHolder } from './index.ts';

const RENEW_MS = 1000;
/** After an outage every lease has run out. Their holders go first, as they may have a login to keep. */
const COURTESY_MS = 3000;

export function holdClusters(context: Context): Running {
  const { db, log } = context;
  const name = `${hostname()}:${process.pid}:${randomUUID().slice(0, 8)}`;
  const holders = new Map<number, Holder>();
  const leaving = new Set<Promise<void>>();
  let takeFrom = 0;

  function letGo(id: number, holder: Holder): void {
    holders.delete(id);
    const stopped = holder.stop().finally(() => leaving.delete(stopped));
    leaving.add(stopped);
  }

  const lane = openLane(log, 'leases', async () => {
    lane.runIn(RENEW_MS);
    const held = await keepLeases(db, name, Date.now() >= takeFrom).catch((error: unknown) => {
      takeFrom = Date.now() + COURTESY_MS;
      throw error;
    });
    for (const [id, holder] of holders) {
      const cluster = held.find((each) => each.id === id);
      if (!cluster || !holder.follows(cluster)) letGo(id, holder);
    }
    for (const cluster of held) {
      if (!holders.has(cluster.id)) holders.set(cluster.id, startHolder(context, cluster));
    }
  });
  lane.run();

  return {
    async stop() {
      await lane.close();
      for (const [id, holder] of holders) letGo(id, holder);
      await Promise.all(leaving);
      await releaseLeases(db, name).catch((error: unknown) => {
        log.warn({ err: error }, 'The leases could not be released, and will run out instead.');
      });
    },
  };
}
