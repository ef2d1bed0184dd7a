import { z } from 'zod';

const findingSchema = z.object({
  name: z.string().describe('login, shell, scheduler, history, root, links or clock.'),
  status: z.enum(['ok', 'warning', 'failed', 'skipped']),
  message: z.string(),
  fix: z.string().nullable().describe('How to mend it.'),
});

export const checkResultSchema = z.object({
  ok: z.boolean().describe('Nothing failed. There may be warnings.'),
  checkedAt: z.iso.datetime(),
  checks: z.array(findingSchema),
});

export type CheckFinding = z.infer<typeof findingSchema>;
export type CheckResult = z.infer<typeof checkResultSchema>;
