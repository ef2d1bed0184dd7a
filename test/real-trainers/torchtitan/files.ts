// What tiny.py reads, and what it writes down.
import { readdirSync } from 'node:fs';
import { readText, writeFiles } from '../../support/folders.ts';

const WORDS = 1000;

/** Documents of uneven lengths, so that a checkpoint falls within one. */
function corpus(firstWord: number, seed: number) {
  let state = seed;
  const below = (limit: number) => (state = (state * 48271) % 2147483647) % limit;
  const text = () => Array.from({ length: 5 + below(40) }, () => `w${firstWord + below(WORDS)}`);
  return Array.from({ length: 400 }, () => `{"text": "${text().join(' ')}"}\n`).join('');
}

/** Datasets `a` and `b` share no word. */
export function writeInputs(dir: string) {
  const words = ['<s>', '</s>', ...Array.from({ length: 2 * WORDS }, (_, index) => `w${index}`)];
  const vocab = Object.fromEntries(words.map((word, id) => [word, id]));
  writeFiles(dir, {
    'tokenizer/tokenizer.json': JSON.stringify({
      pre_tokenizer: { type: 'WhitespaceSplit' },
      model: { type: 'WordLevel', vocab, unk_token: '</s>' },
    }),
    'tokenizer/tokenizer_config.json': JSON.stringify({ bos_token: '<s>', eos_token: '</s>' }),
    'a/train.jsonl': corpus(0, 1),
    'b/train.jsonl': corpus(WORDS, 2),
    'held-out/train.jsonl': corpus(0, 3),
    'a.txt': '1 a\n',
    'b.txt': '1 b\n',
  });
}

/** How the first sample of a dataset begins. */
export function firstWordsOf(dir: string, dataset: string) {
  const words = readText(dir, dataset, 'train.jsonl').match(/(?<=w)\d+/g);
  return [0, ...words.slice(0, 5).map((word) => Number(word) + 2)].join(' ');
}

export const datasetOf = (sample: string) =>
  sample.split(' ').some((id) => Number(id) >= 2 + WORDS) ? 'b' : 'a';

/** By step, the samples of all ranks and each group's rate. A step counts as it was last taken. */
export function stepsIn(dir: string) {
  const steps = new Map<number, { from: number; samples: string[]; rates: number[] }>();
  const files = readdirSync(dir).filter((name) => name.startsWith('steps-'));
  const fromOf = (name: string) => Number(name.split('-')[1]);
  for (const name of files.sort((a, b) => fromOf(a) - fromOf(b))) {
    for (const line of readText(dir, name).trim().split('\n')) {
      const { step, samples, rates } = JSON.parse(line);
      const from = fromOf(name);
      const others = steps.get(step)?.from === from ? steps.get(step).samples : [];
      steps.set(step, {
        from,
        rates,
        samples: [...others, ...samples.map((s) => s.join(' '))].sort(),
      });
    }
  }
  return steps;
}
