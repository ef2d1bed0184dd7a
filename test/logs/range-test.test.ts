import { expect, test } from 'vitest';
import { suggestRate } from '../../services/logs/range-test.ts';
import { random } from './support.ts';

/** 300 rates from 1e-6 to 1. `lossAt` takes the rate's logarithm. */
function table(lossAt: (power: number, row: number) => number | string) {
  const powers = Array.from({ length: 300 }, (_, row) => -6 + row / 50);
  return `learning_rate,loss\n${powers.map((power, row) => `${10 ** power},${lossAt(power, row)}\n`).join('')}`;
}

const valley = (power: number) => (power < -2 ? 4 - 1.5 * (power + 2) : 4 + 8 * (power + 2));

test('the rate is a tenth of that where the loss turns up', () => {
  expect(suggestRate(table(valley))).toBe(1e-3);
  expect(suggestRate(`\ufeff${table(valley).replaceAll('\n', '\r\n\r\n')}`)).toBe(1e-3);
  expect(suggestRate(table((power) => (power > -2 ? 'nan' : valley(power))))).toBeCloseTo(1e-3, 3);
});

test('noise and one lucky batch move it little', () => {
  for (let seed = 0; seed < 30; seed++) {
    const { normal } = random(seed);
    const rate = suggestRate(
      table((power, row) => (row === 40 ? 1 : valley(power) + 0.1 * normal())),
    );
    expect(Math.abs(Math.log10(rate) + 3)).toBeLessThan(0.3);
  }
});

test.each([
  ['', 'must begin with the columns'],
  ['learning_rate,loss\n1e-6,9\n', 'has 1 rows'],
  ['learning_rate,loss\n\n1e-6,9\n1e-5\n', 'Line 4 '],
  [table(() => 'nan'), 'never fell'],
  [table((power) => 10 + power), 'never fell'],
  [table((power) => 5 - power), 'still falling'],
])('a table with no answer is refused (%#)', (csv, why) => {
  expect(() => suggestRate(csv)).toThrow(why);
});
