import { parseShare } from '../../model/quantities.ts';

/** Reads an option's text, and names the option if that fails. */
export function readOption<T>(flag: string, text: string, parse: (text: string) => T): T {
  try {
    return parse(text);
  } catch (error) {
    throw new Error(`${flag}: ${(error as Error).message}`, { cause: error });
  }
}

/** ALCF's `--cooldown-percent` is a fraction in spite of its name, so a bare `5` is a slip. */
export function parseFraction(text: string): number {
  const share = parseShare(text);
  if (share >= 1) throw new Error(`${text} is the whole run or more. For 5%, write 0.05 or 5%.`);
  return share;
}
