// The types of the public API, for its clients.
export type * from './campaigns.ts';
export type * from './clusters.ts';
export type * from './common.ts';
export type * from './events.ts';
export type * from './jobs.ts';
export type * from './logs.ts';
export type * from './metrics.ts';
export type * from './plans.ts';
export type * from './service.ts';
export type * from './stages.ts';
export type * from './tokens.ts';
export type * from './webhooks.ts';
