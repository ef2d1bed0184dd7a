export const CAMPAIGN_STATES = ['active', 'paused', 'succeeded', 'failed', 'cancelled'] as const;
export type CampaignState = (typeof CAMPAIGN_STATES)[number];

export const STAGE_KINDS = ['train', 'cooldown', 'task', 'external'] as const;
export type StageKind = (typeof STAGE_KINDS)[number];

export const STAGE_STATES = [
  'waiting',
  'queued',
  'running',
  'blocked',
  'succeeded',
  'failed',
  'cancelled',
  'skipped',
] as const;
export type StageState = (typeof STAGE_STATES)[number];

/** `pending` is a job that Anneal intends and that the scheduler is not yet known to have. */
export const JOB_STATES = ['pending', 'queued', 'held', 'running', 'suspended', 'ended'] as const;
export type JobState = (typeof JOB_STATES)[number];

export const END_REASONS = [
  'finished',
  'walltime',
  'preempted',
  'node_failure',
  'out_of_memory',
  'disk_full',
  'deleted',
  'never_started',
  'crashed',
  'refused',
  'stalled',
  'cancelled',
  'withdrawn',
] as const;
export type EndReason = (typeof END_REASONS)[number];

/** `removed` by the trainer's own clean-up; `abandoned` by a rollback. */
export const CHECKPOINT_STATES = ['complete', 'removed', 'abandoned'] as const;
export type CheckpointState = (typeof CHECKPOINT_STATES)[number];

export const CLUSTER_STATES = ['idle', 'connected', 'unreachable', 'login_required'] as const;
export type ClusterState = (typeof CLUSTER_STATES)[number];

export const OPEN_CAMPAIGN: readonly CampaignState[] = ['active', 'paused'];
export const ENDED_STAGE: readonly StageState[] = ['succeeded', 'failed', 'cancelled', 'skipped'];
/** Ended without its result, so that what waits for it cannot run. */
export const UNSUCCESSFUL_STAGE: readonly StageState[] = ['failed', 'cancelled', 'skipped'];
export const STARTED_JOB: readonly JobState[] = ['running', 'suspended'];
