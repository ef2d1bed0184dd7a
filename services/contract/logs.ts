import { z } from 'zod';
import { name, queryFlag, queryInteger } from './common.ts';

/** The data of each `log` event of a stream. */
const logPieceSchema = z.object({
  job: z.string().nullable().describe('Null for an external run, and before any job has a log.'),
  text: z.string().describe('With no escape codes or control characters.'),
});
export type LogPiece = z.infer<typeof logPieceSchema>;

export const logTailSchema = logPieceSchema
  .extend({ error: z.string().nullable().describe('Why the file could not be read.') })
  .meta({ id: 'LogTail' });
export type LogTail = z.infer<typeof logTailSchema>;

export const logsQuery = z.strictObject({
  job: name.optional().describe("A job's id or number. By default, the latest that has a log."),
  tail: queryInteger(0, 100_000).default(200).describe('How many lines from the end.'),
  follow: queryFlag.optional().describe('Go on until the stage, or the job named, has ended.'),
});
