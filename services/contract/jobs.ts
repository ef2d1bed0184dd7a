import { z } from 'zod';
import { END_REASONS, JOB_STATES } from '../model/states.ts';
import { name, order, pageQuery, repeated, time } from './common.ts';

export const jobSchema = z
  .object({
    id: z.string().describe("The token in the job's name and folder."),
    stage: z.string(),
    number: z.int().describe('Counts from 1 within its stage.'),
    revision: z.int(),
    state: z.enum(JOB_STATES),
    schedulerId: z.string().nullable(),
    comment: z.string().nullable().describe("The scheduler's words, or why it is not submitted."),
    queue: z.string().nullable(),
    nodes: z.int(),
    walltimeSeconds: z.int(),
    hosts: z.array(z.string()),
    ahead: z.boolean().describe('It was queued behind another job of its stage.'),
    endReason: z.enum(END_REASONS).nullable(),
    endDetail: z.string().nullable().describe('Why it ended, in one sentence.'),
    evidence: z.unknown().describe('What that was judged from: scheduler, markers and log.'),
    exitCode: z.int().nullable(),
    fromStep: z.int().nullable().describe('The step that it loaded.'),
    toStep: z.int().nullable().describe('The newest complete checkpoint when it ended.'),
    nodeHours: z.number(),
    lostNodeHours: z.number(),
    createdAt: time,
    submittedAt: time.nullable(),
    startedAt: time.nullable(),
    endedAt: time.nullable(),
  })
  .meta({ id: 'Job' });
export type Job = z.infer<typeof jobSchema>;

export const jobDetailSchema = jobSchema
  .extend({
    script: z.string().describe('Exactly as it was submitted.'),
    dir: z.string().describe('Its folder on the cluster.'),
  })
  .meta({ id: 'JobDetail' });
export type JobDetail = z.infer<typeof jobDetailSchema>;

export const suspectHostSchema = z
  .object({
    host: z.string(),
    failures: z
      .int()
      .describe('Jobs on it that crashed, stalled, lost a node or ran out of memory.'),
    jobs: z.int().describe('All ended jobs of the campaign that ran on it.'),
    lastFailureAt: time.nullable(),
  })
  .meta({ id: 'SuspectHost' });
export type SuspectHost = z.infer<typeof suspectHostSchema>;

export const jobParams = z.object({ name, job: name });

export const jobsQuery = pageQuery.extend({
  stage: name.optional(),
  state: repeated(z.enum(JOB_STATES)).optional(),
  order: order.default('oldest'),
});
