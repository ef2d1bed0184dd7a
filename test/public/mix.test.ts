import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { mixLists } from '../../services/trainers/data-list.ts';

const SHARES = {
  'dolma.txt': 0.05,
  'olmo-mix-1124.txt': 0.33,
  'dolmino-mix-1124-fused-file-list.txt': 0.47,
  'nvidia-math1-code2.txt': 0.149,
  'two-column-list.txt': 0.001,
};

const rowsIn = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/));
const weightOf = (rows: string[][]) => rows.reduce((sum, [weight]) => sum + Number(weight), 0);

test('real lists mix with no shard lost, and each share right', () => {
  const parts = Object.entries(SHARES).map(([name, share]) => {
    const bytes = readFileSync(new URL(`../../../shared/public/${name}`, import.meta.url));
    return { name, share, bytes };
  });
  const mixed = rowsIn(mixLists(parts));
  expect(mixed.filter((row) => row.length !== 3 || !(Number(row[0]) > 0))).toEqual([]);

  for (const { name, share, bytes } of parts) {
    const written = rowsIn(bytes.toString());
    const own = mixed.splice(0, written.length);
    expect(
      own.map(([, path]) => path),
      name,
    ).toEqual(written.map(([, path]) => path));
    expect(Math.abs(weightOf(own) / share - 1), name).toBeLessThan(1e-9);
    const scale = share / weightOf(written);
    const errors = own.map(([weight], i) =>
      Math.abs(Number(weight) / (Number(written[i][0]) * scale) - 1),
    );
    expect(Math.max(...errors), name).toBeLessThan(1e-9);
  }
  expect(mixed).toEqual([]);
});
