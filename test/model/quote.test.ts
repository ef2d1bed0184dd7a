import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { quote, quoteAll } from '../../services/model/quote.ts';

const awkward = fc.constantFrom(...'\'"\\$`!*?~#&;|<>(){}[]=% \t\n\r\x01\x7f07é😀', '$(id)', '-e');
const anything = fc.string({ unit: 'binary' }).map((text) => text.replaceAll('\0', ''));
const word = fc.oneof(fc.string({ unit: awkward }), anything);

test.each(['C', 'C.UTF-8'])('bash gets back each word exactly, in the locale %s', (LC_ALL) => {
  const property = fc.property(fc.array(word, { minLength: 300, maxLength: 300 }), (words) => {
    const line = quoteAll(words);
    expect(line).not.toMatch(/[\r\n]/);
    const env = { PATH: process.env.PATH, LC_ALL };
    const { stdout } = spawnSync('bash', ['--norc'], { input: `printf '%s\\0' ${line}`, env });
    expect(stdout.toString().split('\0')).toEqual([...words, '']);
  });
  fc.assert(property, { seed: 2, numRuns: 8, endOnFailure: true });
});

test('NUL is refused', () => {
  expect(() => quote('a\0')).toThrow('NUL');
});
