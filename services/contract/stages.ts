import { z } from 'zod';
import { CHECKPOINT_STATES, STAGE_KINDS, STAGE_STATES } from '../model/states.ts';
import { usageSchema } from './campaigns.ts';
import { MAX_INTEGER, name, order, pageOf, pageQuery, repeated, time } from './common.ts';

export const stageSchema = z
  .object({
    name: z.string(),
    group: z.string().describe('The stage of the definition that it was expanded from.'),
    kind: z.enum(STAGE_KINDS),
    state: z.enum(STAGE_STATES),
    reason: z.string().describe('Why it is in that state, in one sentence.'),
    parent: z.string().nullable().describe('The stage whose checkpoint it starts from.'),
    sourceStep: z.int().nullable(),
    sourceTokens: z.number().nullable().describe("The parent's tokens at `sourceStep`."),
    startStep: z.int().describe('0 after a weights-only restart, whatever `sourceStep` is.'),
    startTokens: z.number().nullable(),
    endStep: z.int().nullable().describe('Null for an external run with no `until`.'),
    endTokens: z.number().nullable(),
    step: z.int().nullable().describe('The furthest step known.'),
    tokens: z.number().nullable().describe('The tokens trained on at `step`.'),
    progress: z.number().nullable().describe('From 0 to 1; null with no known end.'),
    loss: z.number().nullable(),
    validationLoss: z.number().nullable(),
    secondsPerStep: z.number().nullable(),
    estimatedFinish: time.nullable().describe('Given while it runs at a known pace.'),
    savedStep: z.int().nullable().describe('Its newest complete checkpoint.'),
    savedAt: time.nullable(),
    nodes: z.int().nullable(),
    usage: usageSchema,
    pinnedBytes: z.number().nullable().describe('What `source/` holds; null with no pin.'),
    sourceAbandoned: z.boolean().describe('A rollback abandoned the checkpoint it started from.'),
    watchError: z.string().nullable().describe('Why its folder could not be read.'),
    startedAt: time.nullable(),
    endedAt: time.nullable(),
  })
  .meta({ id: 'Stage' });
export type Stage = z.infer<typeof stageSchema>;

export const checkpointSchema = z
  .object({
    stage: z.string(),
    step: z.int(),
    tokens: z.number().nullable(),
    state: z.enum(CHECKPOINT_STATES),
    path: z.string().nullable().describe('Its folder on the cluster, while it is complete.'),
    pinnedBy: z.array(z.string()).describe('The stages that hold it in their `source/`.'),
    savedAt: time,
  })
  .meta({ id: 'Checkpoint' });
export type Checkpoint = z.infer<typeof checkpointSchema>;

const pinSchema = z
  .object({
    stage: z.string(),
    state: z.enum(STAGE_STATES),
    parent: z.string().nullable(),
    step: z.int().nullable(),
    path: z.string(),
    bytes: z.number(),
    ownBytes: z.number().describe('The part that nothing else linked to when it was pinned.'),
    lastCopy: z.boolean().describe('The parent no longer has this checkpoint.'),
  })
  .meta({ id: 'Pin' });
export type Pin = z.infer<typeof pinSchema>;

export const pinsSchema = pageOf(pinSchema).extend({
  bytes: z.number().describe('Over all pins. Hard links count once for each pin.'),
  ownBytes: z.number(),
});
export type Pins = z.infer<typeof pinsSchema>;

export const stageParams = z.object({ name, stage: name });

export const stagesQuery = pageQuery.extend({
  state: repeated(z.enum(STAGE_STATES)).optional(),
  kind: repeated(z.enum(STAGE_KINDS)).optional(),
});

export const checkpointsQuery = pageQuery.extend({
  stage: name.optional(),
  state: repeated(z.enum(CHECKPOINT_STATES)).optional(),
  order: order.default('oldest'),
});

export const rollbackBody = z.strictObject({
  step: z.int().min(0).max(MAX_INTEGER).describe('The checkpoint to go back to.'),
});
