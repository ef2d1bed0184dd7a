// What the several kinds of work on one cluster share.
import { type ClusterConfig, liveJobCaps, targetOf } from '../../services/schedulers/cluster.ts';
import type { Caps } from '../../services/decide/admission.ts';
import { parseDuration } from '../../services/model/quantities.ts';
import type { Connection } from '../../services/remote/connection.ts';
import { schedulers } from '../../services/schedulers/index.ts';
import type { Scheduler } from '../../services/schedulers/scheduler.ts';
import type { Lease } from '../../services/store/worker/lease.ts';
import type { Context } from '../context.ts';

/** A worker's post at one cluster. */
export interface Post extends Context {
  cluster: string;
  lease: Lease;
  settings: Settings;
  /** Null while the cluster cannot be reached. */
  connection(): Promise<Connection | null>;
  /** Campaigns whose folders have been searched for unknown jobs. No other is watched or acted on. */
  surveyed: Map<number, number>;
  /** Campaigns whose folders hung a read, and when each may be tried again. */
  stuck: Map<number, { tries: number; until: number }>;
}

export interface Settings {
  scheduler: Scheduler;
  watchMs: number;
  pollMs: number;
  /** The deadline for a read of files that should be quick. */
  readMs: number;
  caps: Caps;
}

export function settingsOf(config: ClusterConfig): Settings {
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

export function mayActOn(post: Post, campaignId: number): boolean {
  return post.surveyed.has(campaignId) && !post.stuck.has(campaignId);
}
