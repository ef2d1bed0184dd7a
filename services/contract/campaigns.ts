import { z } from 'zod';
import { CAMPAIGN_STATES, STAGE_STATES } from '../model/states.ts';
import { mistakeSchema, name, pageQuery, repeated, time } from './common.ts';

export const usageSchema = z
  .object({
    nodeHours: z.number().describe('Used so far, running jobs included.'),
    lostNodeHours: z.number().describe('The part that led to nothing which was kept.'),
    lostShare: z.number().describe('`lostNodeHours` over `nodeHours`, from 0 to 1.'),
    queuedSeconds: z
      .number()
      .describe('Time that jobs waited in the queue, not counting a wait behind their own stage.'),
    jobs: z.int(),
  })
  .meta({ id: 'Usage' });
export type Usage = z.infer<typeof usageSchema>;

const attentionSchema = z
  .object({
    kind: z.enum([
      'login_required',
      'cluster_unreachable',
      'stage_blocked',
      'stage_failed',
      'source_abandoned',
      'watch_error',
      'job_held',
      'budget',
    ]),
    stage: z.string().nullable(),
    message: z.string(),
  })
  .meta({ id: 'Attention' });
export type Attention = z.infer<typeof attentionSchema>;

export const campaignSchema = z
  .object({
    name: z.string(),
    cluster: z.string(),
    state: z.enum(CAMPAIGN_STATES),
    reason: z.string().describe('Why it is in that state, in one sentence.'),
    revision: z.int(),
    outputDir: z.string(),
    progress: z.number().describe('Training steps done over those planned, from 0 to 1.'),
    current: z
      .object({
        stage: z.string(),
        step: z.int(),
        endStep: z.int().nullable(),
        tokens: z.number().nullable(),
      })
      .nullable()
      .describe('The main run, or else the stage that trained last. Null before any step.'),
    loss: z.number().nullable().describe('The latest loss of `current`.'),
    estimatedFinish: time
      .nullable()
      .describe('When training ends, at its present pace and with no wait in the queue.'),
    stageCounts: z.record(z.enum(STAGE_STATES), z.int()),
    usage: usageSchema,
    budget: z.object({ nodeHours: z.number() }).nullable(),
    attention: z.array(attentionSchema).describe('What needs a person: up to 20 of a kind.'),
    createdBy: z.string(),
    createdAt: time,
    endedAt: time.nullable(),
  })
  .meta({ id: 'Campaign' });
export type Campaign = z.infer<typeof campaignSchema>;

export const postedCampaignSchema = campaignSchema
  .extend({ warnings: z.array(mistakeSchema) })
  .meta({ id: 'PostedCampaign' });
export type PostedCampaign = z.infer<typeof postedCampaignSchema>;

export const revisionSchema = z
  .object({
    number: z.int(),
    warnings: z.array(mistakeSchema),
    createdBy: z.string(),
    createdAt: time,
  })
  .meta({ id: 'Revision' });
export type Revision = z.infer<typeof revisionSchema>;

export const revisionDetailSchema = revisionSchema
  .extend({
    definition: z.record(z.string(), z.unknown()).describe('Secret values are masked.'),
    yaml: z.string().describe('The same, as it is exported.'),
  })
  .meta({ id: 'RevisionDetail' });
export type RevisionDetail = z.infer<typeof revisionDetailSchema>;

export const campaignParams = z.object({ name });

export const campaignsQuery = pageQuery.extend({
  state: repeated(z.enum(CAMPAIGN_STATES)).optional(),
  cluster: name.optional(),
});

/** A `+` that is typed into an address arrives as a space. */
const override = z
  .string()
  .overwrite((text) => text.replace(/^ {1,2}/, (gap) => '+'.repeat(gap.length)));

export const overridesQuery = z.strictObject({
  set: repeated(override)
    .optional()
    .describe('An override in the style of Hydra: `a.b=1`, `+a.c=2`, `~a.d`. May be repeated.'),
});
