import { z } from 'zod';

export const exampleSchema = z
  .object({
    name: z.string().describe('Its path under `examples/`, without the extension.'),
    description: z.string().describe('The comment at its top.'),
    yaml: z.string(),
  })
  .meta({ id: 'Example' });
export type Example = z.infer<typeof exampleSchema>;

export const healthSchema = z.object({ status: z.literal('ok') });

export const readinessSchema = z
  .object({
    status: z.enum(['ok', 'unavailable']),
    checks: z.record(z.string(), z.enum(['ok', 'failed'])),
  })
  .meta({ id: 'Readiness' });
export type Readiness = z.infer<typeof readinessSchema>;
