import { z } from 'zod';
import { CLUSTER_STATES } from '../model/states.ts';
import { SCHEDULER_NAMES } from '../schedulers/scheduler.ts';
import { checkResultSchema } from './check-result.ts';
import { MAX_INTEGER, name, time } from './common.ts';

const checkSchema = checkResultSchema.meta({ id: 'ClusterCheck' });
export type ClusterCheck = z.infer<typeof checkSchema>;

export const clusterSchema = z
  .object({
    name: z.string(),
    scheduler: z.enum(SCHEDULER_NAMES),
    site: z.string().nullable(),
    state: z.enum(CLUSTER_STATES),
    reason: z.string().nullable(),
    needsPerson: z.boolean().describe('Only a person can log in again.'),
    hasWorker: z.boolean().describe('A worker holds it now.'),
    pollError: z.string().nullable().describe('Why the scheduler did not answer the last poll.'),
    watchedAt: time.nullable(),
    polledAt: time.nullable(),
    lastCheck: checkSchema.nullable(),
    openCampaigns: z.int(),
    liveJobs: z.int(),
    revision: z.int(),
    config: z.record(z.string(), z.unknown()).describe('As PUT takes it. Secrets are masked.'),
    createdBy: z.string(),
    createdAt: time,
  })
  .meta({ id: 'Cluster' });
export type Cluster = z.infer<typeof clusterSchema>;

export const clusterRequestSchema = z
  .object({
    id: z.string(),
    cluster: z.string(),
    kind: z.enum(['login', 'check']),
    state: z.enum(['pending', 'working', 'prompting', 'succeeded', 'failed']),
    round: z.int().describe('Counts challenges. Send it back with the answers.'),
    challenge: z
      .object({
        instructions: z.string(),
        prompts: z.array(z.object({ text: z.string(), echo: z.boolean() })),
      })
      .nullable()
      .describe('What the login node asks, while the state is `prompting`.'),
    message: z.string().nullable(),
    result: checkSchema.nullable(),
    expiresAt: time,
  })
  .meta({ id: 'ClusterRequest' });
export type ClusterRequest = z.infer<typeof clusterRequestSchema>;

export const answersBody = z.strictObject({
  round: z.int().min(0).max(MAX_INTEGER),
  answers: z.array(z.string().max(1000)).max(20).describe('One for each prompt.'),
});
export type AnswersBody = z.input<typeof answersBody>;

export const clusterParams = z.object({ name });
export const clusterRequestParams = clusterParams.extend({ id: name });
