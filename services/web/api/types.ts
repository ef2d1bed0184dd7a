import type { Campaign, Job, Stage } from '../../contract/index.ts';

export type * from '../../contract/index.ts';

export type StageState = Stage['state'];
export type EndReason = NonNullable<Job['endReason']>;

export function isOpen(campaign: Campaign): boolean {
  return campaign.state === 'active' || campaign.state === 'paused';
}

export function hasEnded(stage: Pick<Stage, 'state'>): boolean {
  return ['succeeded', 'failed', 'cancelled', 'skipped'].includes(stage.state);
}
