export const EVENT_TYPES = [
  'campaign.created',
  'campaign.revised',
  'campaign.warning',
  'campaign.paused',
  'campaign.resumed',
  'campaign.succeeded',
  'campaign.failed',
  'campaign.cancelled',
  'stage.waiting',
  'stage.queued',
  'stage.started',
  'stage.resumed',
  'stage.blocked',
  'stage.succeeded',
  'stage.failed',
  'stage.cancelled',
  'stage.skipped',
  'stage.rolled_back',
  'stage.fell_back',
  'stage.settings_read',
  'stage.source_abandoned',
  'stage.source_released',
  'stage.release_failed',
  'checkpoint.saved',
  'checkpoint.pinned',
  'job.submitted',
  'job.adopted',
  'job.started',
  'job.held',
  'job.ended',
  'guard.tripped',
  'budget.warning',
  'control.requested',
  'cluster.connected',
  'cluster.unreachable',
  'cluster.login_required',
  'cluster.created',
  'cluster.updated',
  'cluster.deleted',
  'token.created',
  'token.revoked',
  'webhook.created',
  'webhook.updated',
  'webhook.deleted',
  'webhook.disabled',
  'webhook.ping',
] as const;
export type EventType = (typeof EVENT_TYPES)[number];

/** What a webhook's `data` holds. Campaigns, stages and clusters go by name, jobs by token. */
export interface EventData {
  /** What happened, in one sentence. */
  message: string;
  campaign?: string;
  stage?: string;
  job?: string;
  cluster?: string;
  /** The name of the token that asked for the change, when one did. */
  actor?: string;
  [detail: string]: unknown;
}

export interface NewEvent {
  type: EventType;
  data: EventData;
}
