// The kinds of value that a definition is made of.
import { z } from 'zod';
import { isPercent, parseAmount, parseCount, parseDuration } from '../model/quantities.ts';
import { acceptedBy, parseNumber, parseShare, writtenAs } from '../model/quantities.ts';

export const MAX_STAGES = 10_000;

type Numeric = z.ZodType<number, string | number>;

/** A number, or text such as "72,500", that is stored as a number. */
function numeric(parse: (written: string | number) => number): Numeric {
  return writtenAs(parse).transform((written) => parse(written));
}

export function count(least = 1, most?: number): Numeric {
  return numeric((written) => parseCount(written, least, most));
}

function parsePositive(written: string | number): number {
  const value = parseNumber(written);
  if (value <= 0) throw new Error('This must be above 0.');
  return value;
}

export const positive = numeric(parsePositive);

export const share = writtenAs((written) => {
  if (parseShare(written) > 1) throw new Error(`${written} is more than the whole, 1 or 100%.`);
});

/** A rate, or a percentage of the peak. */
export const rateOrPercent = writtenAs((written) => {
  if (parseShare(written) > 1 && isPercent(written)) throw new Error('This is above the peak.');
});

export const amountOrZero = writtenAs(parseAmount);

function parsePositiveAmount(written: string | number): ReturnType<typeof parseAmount> {
  const amount = parseAmount(written);
  if (amount.value === 0) throw new Error('This must be above 0.');
  return amount;
}

/** Steps, tokens or a percentage. */
export const amount = writtenAs(parsePositiveAmount);

/** A place in a run, in steps or tokens. */
export const stepOrTokens = writtenAs((written) => {
  if (parsePositiveAmount(written).unit === 'share') {
    throw new Error('Write steps or tokens here, not a percentage.');
  }
});

export const timeSpan = writtenAs((written) => {
  if (parseDuration(written) === 0) throw new Error('This must be above 0.');
});

export const timeSpanOrOff = z.union([
  z.literal(false),
  writtenAs((written) => {
    if (written !== 'off' && parseDuration(written) === 0) {
      throw new Error('This must be above 0, or "off".');
    }
  }),
]);

const NAME_RULE = 'Use letters, digits, ".", "_" and "-", and start with a letter or a digit.';

/** Safe as one segment of a path or a URL. */
export const reference = z
  .string()
  .max(200, 'A name has at most 200 characters.')
  .regex(/^[A-Za-z0-9][\w.-]*$/, NAME_RULE);

export const name = z
  .string()
  .max(64, 'A name has at most 64 characters.')
  .regex(/^[A-Za-z0-9][\w.-]*$/, NAME_RULE);

export const text = z.string().min(1, 'This cannot be empty.');

// eslint-disable-next-line no-control-regex -- these are the characters to refuse
const NO_CONTROL = /^[^\x00-\x1f\x7f-\x9f]*$/;
const CONTROL_RULE = 'This cannot hold a line break or another control character.';

export const oneLineText = text.regex(NO_CONTROL, CONTROL_RULE);

export const path = text
  .max(2048, 'A path has at most 2048 characters.')
  .refine((value) => !value.startsWith('~'), 'Anneal does not expand "~". Write the path in full.');

export const absolutePath = path.refine(
  (value) => /^([/~]|$)/.test(value),
  'This must be an absolute path on the cluster.',
);

export const absoluteOneLinePath = absolutePath.regex(NO_CONTROL, CONTROL_RULE);

export function oneOrMore<Item extends z.ZodType>(
  item: Item,
): z.ZodUnion<readonly [Item, z.ZodArray<Item>]> {
  return z.union([item, z.array(item).min(1, 'This list is empty.')]);
}

/** Text that `parse` accepts. */
export function checkedText(parse: (value: string) => unknown): z.ZodString {
  return z.string().superRefine(acceptedBy(parse));
}

export function limitTo(most: number): z.core.$ZodCheck<object> {
  const message = `At most ${most} entries are allowed.`;
  return z.refine<object>((record) => Object.keys(record).length <= most, message);
}
