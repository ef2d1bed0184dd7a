import { z } from 'zod';
import { planSchema, planStageSchema } from '../plan/describe.ts';
import { differenceSchema } from '../plan/difference.ts';
import { overridesQuery } from './campaigns.ts';
import { queryFlag } from './common.ts';
import { stageSchema } from './stages.ts';

export { planSchema };
export type { DescribedPlan as Plan, PlanStage } from '../plan/describe.ts';
export type { Difference } from '../plan/difference.ts';

export const stageDetailSchema = stageSchema
  .extend({ dir: z.string().describe('Its folder on the cluster.'), plan: planStageSchema })
  .meta({ id: 'StageDetail' });
export type StageDetail = z.infer<typeof stageDetailSchema>;

export const revisedSchema = z
  .object({
    revision: z.int().describe('The one now in force. A dry run leaves it as it was.'),
    dryRun: z.boolean(),
    changed: z.boolean().describe('False when the definition and its plan are those stored.'),
    difference: differenceSchema,
    plan: planSchema,
  })
  .meta({ id: 'Revised' });
export type Revised = z.infer<typeof revisedSchema>;

export const reviseQuery = overridesQuery.extend({
  dryRun: queryFlag.optional().describe('Show the difference, and store nothing.'),
});
