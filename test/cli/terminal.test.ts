import fc from 'fast-check';
import stringWidth from 'string-width';
import { expect, test } from 'vitest';
import { compact, span } from '../../services/cli/terminal/figures.ts';
import { formatBytes, formatPercent } from '../../services/model/format.ts';
import { table } from '../../services/cli/terminal/table.ts';
import { escaped, plain, render, toned, wrap } from '../../services/cli/terminal/text.ts';
import { CONTROL, HOSTILE } from './support.ts';

const seeded = { seed: 6, numRuns: 200 };
const pieces = [...'ab [];07m\x1b\x07\x9b\x9d\r\n\t\b\u202e漢🙂', 'e\u0301'];
const awkward = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 40 });
const words = fc.string({ unit: fc.constantFrom(...'abc  漢🙂'), maxLength: 60 });
const shown = (lines) => lines.map((line) => render(line, false));

test('escape codes go whole, and the words around them stay', () => {
  expect(plain(HOSTILE)).toBe('abcdef');
  expect(plain('10%\r20%\r\n\tdone')).toBe('10%\n20%\n\tdone');
});

test('no text gets a control character into a line, and JSON loses nothing', () => {
  const holds = (text) => {
    expect(render([text, toned('red', text)], false)).not.toMatch(/[\p{Cc}\u202e]/u);
    const json = escaped(JSON.stringify(text));
    expect(json).not.toMatch(CONTROL);
    expect(JSON.parse(json)).toBe(text);
  };
  fc.assert(fc.property(awkward, holds), seeded);
});

test('wrapping keeps to the width, and keeps every letter', () => {
  const holds = (text, width) => {
    const lines = shown(wrap(text, width));
    for (const line of lines) expect(stringWidth(line)).toBeLessThanOrEqual(width);
    expect(lines.join('').replaceAll(' ', '')).toBe(text.replaceAll(' ', ''));
  };
  fc.assert(fc.property(words, fc.integer({ min: 2, max: 30 }), holds), seeded);
});

const columns = [
  { title: 'NAME', cell: (row) => row[0] },
  { title: 'STEP', right: true, drop: 1, cell: (row) => row[1] },
];
const sentence = { title: 'REASON', cell: (row) => row[2] };

test('columns align by display width, and give way on a narrow terminal', () => {
  const rows = [
    ['漢字の名前', '5', 'It waits for step 100 of main.'],
    ['main', null, null],
  ];
  expect(shown(table(rows, columns, Infinity, sentence))).toEqual([
    'NAME        STEP  REASON',
    '漢字の名前     5  It waits for step 100 of main.',
    'main           -',
  ]);
  expect(shown(table(rows, columns, 24, sentence))).toEqual([
    'NAME        STEP',
    '漢字の名前     5',
    '  It waits for step 100',
    '  of main.',
    'main           -',
  ]);
  expect(shown(table(rows, columns, 9))).toEqual(['NAME', '漢字の名…', 'main']);
});

test('a table never overruns its terminal', () => {
  const rows = fc.array(fc.tuple(words, words, words), { maxLength: 3 });
  const holds = (cells, width) => {
    for (const line of shown(table(cells, columns, width, sentence))) {
      expect(stringWidth(line)).toBeLessThanOrEqual(width);
    }
  };
  fc.assert(fc.property(rows, fc.integer({ min: 10, max: 120 }), holds), seeded);
});

test('figures', () => {
  expect([0, 59.6, 5400, 86_400, 90_000].map(span)).toEqual(['0s', '1m', '1h 30m', '1d', '1d 1h']);
  expect([7.064e12, 250e9, 512].map(compact)).toEqual(['7.064T', '250B', '512']);
  expect([0, 1500, 2.5e12].map(formatBytes)).toEqual(['0 B', '1.5 kB', '2.5 TB']);
  expect([999_999, 999.6e9].map(formatBytes)).toEqual(['1 MB', '1 TB']);
  expect([0.29, 0.999, 1].map(formatPercent)).toEqual(['29%', '99%', '100%']);
});
