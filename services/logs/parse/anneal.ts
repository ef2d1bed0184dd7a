// The lines that Anneal's own Python prints, such as `anneal: progress step=120 loss=2.345`.
import { isStep, parseLoggedNumber, progressAt, type Reading } from './reading.ts';

export const ANNEAL_CUE = /anneal: /;

// Not anchored, since a launcher's prefix or a progress bar can stand before it.
const LINE = /anneal: (progress|validation|loaded|saving|saved|evaluating) (.*)/;

export function readAnneal(line: string): Reading | null {
  const [, word, rest = ''] = LINE.exec(line) ?? [];
  if (word === undefined) return null;
  // A value ends with its number, since another rank's output can follow on the same line.
  const pairs = rest.matchAll(/(\w+)=([+-]?(?:[\d.]+(?:e[+-]?\d+)?|nan|inf))/gi);
  const fields = new Map([...pairs].reverse().map(([, name, value]) => [name, value]));
  const number = (name: string): number | null => parseLoggedNumber(fields.get(name));
  const step = number('step');
  if (!isStep(step)) return null;

  const loss = number('loss');
  switch (word) {
    case 'progress':
      return {
        ...progressAt(step),
        fromAnneal: true,
        loss,
        rate: number('rate'),
        gradNorm: number('grad_norm'),
        tokens: number('tokens'),
        batch: number('global_batch'),
        seqLength: number('seq_length'),
        tokensPerSecond: number('tokens_per_second'),
      };
    case 'validation':
      return loss === null ? { kind: 'tested' } : { kind: 'validation', step, loss, set: '' };
    case 'loaded':
    case 'saved':
      return { kind: word, step };
    default:
      return { kind: 'busy' };
  }
}
