// What the several kinds of work on one cluster share.
import type { Caps } from '../../services/decide/admission.ts';
import { parseDuration } from '../../services/model/quantities.ts';
import type { ClusterClient } from '../../services/remote/cluster/index.ts';
import { type ClusterConfig, liveJobCaps, targetOf } from '../../services/schedulers/cluster.ts';
import { schedulers } from '../../services/schedulers/index.ts';
import type { Scheduler } from '../../services/schedulers/scheduler.ts';
import type { LeaseContext } from '../../services/store/worker/lease.ts';
import type { WorkerContext } from '../context.ts';

/** One worker's session at a cluster, for as long as it has the lease. */
export interface ClusterSession extends WorkerContext, LeaseContext {
  cluster: string;
  settings: ClusterSettings;
  /** Null while the cluster cannot be reached. */
  client(): Promise<ClusterClient | null>;
  /** Campaigns whose folders have been searched for unknown jobs. No other is watched or acted on. */
  surveyed: Map<number, number>;
  /** Campaigns whose folders hung a read, and when each may be tried again. */
  quarantined: Map<number, { tries: number; until: number }>;
}

export interface ClusterSettings {
  scheduler: Scheduler;
  watchMs: number;
  pollMs: number;
  /** The deadline for a read of files that should be quick. */
  readMs: number;
  caps: Caps;
}

export function settingsOf(config: ClusterConfig): ClusterSettings {
  const { scheduler, defaultQueue } = targetOf(config);
  const watchMs = parseDuration(config.watchInterval);
  return {
    scheduler: schedulers[scheduler],
    watchMs,
    pollMs: parseDuration(config.pollInterval),
    readMs: Math.min(Math.max(10 * watchMs, 8000), 60_000),
    caps: { ...liveJobCaps(config), defaultQueue },
  };
}

export function mayActOn(session: ClusterSession, campaignId: number): boolean {
  return session.surveyed.has(campaignId) && !session.quarantined.has(campaignId);
}
