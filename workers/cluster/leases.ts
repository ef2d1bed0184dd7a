// Takes the lease on every cluster that is free, and runs a cluster worker for as long as it keeps it.
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { keepLeases, releaseLeases } from '../../services/store/worker/lease.ts';
import type { WorkerContext, Running } from '../context.ts';
import { openLane } from '../lane.ts';
import { type ClusterWorker, startClusterWorker } from './index.ts';

const RENEW_MS = 1000;
/** After an outage every lease has run out. Their workers go first, as they may have a login to keep. */
const COURTESY_MS = 3000;

export function leaseClusters(context: WorkerContext): Running {
  const { db, log } = context;
  const name = `${hostname()}:${process.pid}:${randomUUID().slice(0, 8)}`;
  const workers = new Map<number, ClusterWorker>();
  const leaving = new Set<Promise<void>>();
  let takeFrom = 0;

  function letGo(id: number, worker: ClusterWorker): void {
    workers.delete(id);
    const stopped = worker.stop().finally(() => leaving.delete(stopped));
    leaving.add(stopped);
  }

  const lane = openLane(log, 'leases', async () => {
    lane.runIn(RENEW_MS);
    const leased = await keepLeases(db, name, Date.now() >= takeFrom).catch((error: unknown) => {
      takeFrom = Date.now() + COURTESY_MS;
      throw error;
    });
    for (const [id, worker] of workers) {
      const cluster = leased.find((each) => each.id === id);
      if (!cluster || !worker.follows(cluster)) letGo(id, worker);
    }
    for (const cluster of leased) {
      if (!workers.has(cluster.id)) workers.set(cluster.id, startClusterWorker(context, cluster));
    }
  });
  lane.run();

  return {
    async stop() {
      await lane.close();
      for (const [id, worker] of workers) letGo(id, worker);
      await Promise.all(leaving);
      await releaseLeases(db, name).catch((error: unknown) => {
        log.warn({ err: error }, 'The leases could not be released, and will run out instead.');
      });
    },
  };
}
