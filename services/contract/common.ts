import { z } from 'zod';

/** Postgres keeps steps and counters in 32 bits. */
export const MAX_INTEGER = 2 ** 31 - 1;
const DEFAULT_PAGE = 1000;
export const MAX_PAGE = 10_000;

export const time = z.string().meta({ format: 'date-time' });

/** Postgres cannot store a NUL, and no name needs any other control character. */
export function text(maxLength: number): z.ZodString {
  return z
    .string()
    .min(1)
    .max(maxLength)
    .refine((value) => !/[\p{Cc}\p{Cs}]/u.test(value), 'Must hold no control character.');
}

export const name = text(300);

/** A number in a query. `z.coerce` would read an empty value as 0. */
export function queryNumber(schema: z.ZodNumber): z.ZodType<number> {
  return z.preprocess(
    (value) => (typeof value === 'string' && /^-?[\d.]+(e\+?\d+)?$/i.test(value) ? +value : value),
    schema,
  );
}

export function queryInteger(min: number, max = MAX_INTEGER): z.ZodType<number> {
  return queryNumber(z.int().min(min).max(max));
}

export const queryFlag = z.enum(['true', 'false']).transform((value) => value === 'true');

/** A query parameter that may be given more than once. */
export function repeated<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> {
  return z.preprocess(
    (value: unknown) => (Array.isArray(value) ? (value as unknown[]) : [value]),
    z.array(item).max(1000),
  );
}

const BAD_CURSOR = 'This is not a cursor. Pass the `next` of the page before.';

/** For tables with 64-bit ids. */
export const longCursor = z.string().regex(/^\d{1,18}$/, BAD_CURSOR);

export const limit = queryInteger(1, MAX_PAGE)
  .default(DEFAULT_PAGE)
  .describe('The most items to return.');

export const pageQuery = z.strictObject({
  limit,
  cursor: z
    .string()
    .refine((value) => /^\d{1,10}$/.test(value) && Number(value) <= MAX_INTEGER, BAD_CURSOR)
    .transform(Number)
    .optional()
    .describe('The `next` of the page before.'),
});
export type PageQuery = z.output<typeof pageQuery>;

export const order = z.enum(['oldest', 'newest']).describe('Which come first.');

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

export function pageOf<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ items: z.ZodArray<Item>; next: z.ZodNullable<z.ZodString> }> {
  return z.object({
    items: z.array(item),
    next: z.string().nullable().describe('The `cursor` of the next page; null on the last.'),
  });
}

export const mistakeSchema = z
  .object({
    path: z.string().describe('Such as `stages[2].at[0]`. Empty for the document as a whole.'),
    message: z.string(),
    line: z.int().optional().describe('In the document that was sent, from 1.'),
    code: z.string().optional().describe('A stable name for the kind of warning.'),
    stage: z.string().optional(),
  })
  .meta({ id: 'Mistake' });

export const problemSchema = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    detail: z.string().describe('What went wrong, for a person to read.'),
    errors: z.array(mistakeSchema).describe('Every mistake in the request, by its path.'),
  })
  .meta({ id: 'Problem', description: 'An RFC 9457 problem document.' });
export type Problem = z.infer<typeof problemSchema>;
