import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { appendChunk, KEPT_BYTES, readAfter, readTail } from '../../services/store/logs.ts';
import {
  dropMetricsAfter,
  eachMetrics,
  readMetrics,
  readSeries,
  saveMetrics,
} from '../../services/store/metrics.ts';
import { plainText } from '../../services/logs/parse/text.ts';
import { testDatabase } from '../support/database.ts';

let db, drop, campaignId;
let made = 0;

beforeAll(async () => {
  ({ db, drop } = await testDatabase());
  const cluster = { create: { name: 'c', config: {}, createdBy: 'test' } };
  ({ id: campaignId } = await db.campaign.create({
    data: { name: 'c', outputDir: '/runs', createdBy: 'test', cluster },
  }));
});
afterAll(() => drop());

async function newStage() {
  const name = `s${++made}`;
  const data = {
    campaignId,
    name,
    group: name,
    position: made,
    kind: 'train',
    spec: {},
    launchHash: '',
    specHash: '',
    startStep: 0,
  };
  return (await db.stage.create({ data })).id;
}

async function newLogRow(...chunks: (string | Uint8Array)[]) {
  const { id } = await db.log.create({
    data: { stageId: await newStage(), digest: {}, reader: {} },
  });
  let position = 0;
  const append = async (chunk) => {
    const bytes = Buffer.from(chunk);
    await appendChunk(db, id, position, bytes);
    position += bytes.length;
  };
  for (const chunk of chunks) await append(chunk);
  return { id, append };
}

const NOTHING = {
  tokens: null,
  loss: null,
  nonFinite: false,
  validationLoss: null,
  rate: null,
  gradNorm: null,
  tokensPerSecond: null,
};
const trained = (step: number, fields = {}) => ({
  ...NOTHING,
  step,
  tokens: step * 100,
  loss: 3 - step / 1e5,
  rate: 2.17e-5,
  gradNorm: 1,
  ...fields,
});
const validated = (step: number, validationLoss: number) => ({ ...NOTHING, step, validationLoss });
const range = (from: number, to: number) =>
  Array.from({ length: to - from + 1 }, (_, i) => from + i);

async function stageWith(points) {
  const id = await newStage();
  await saveMetrics(db, id, points);
  return id;
}

describe('metrics', () => {
  test('a later line replaces the earlier and validation is kept apart, in one batch or several', async () => {
    const points = [
      trained(1),
      validated(1, 2.7),
      validated(2, 2.6),
      trained(2),
      trained(3, { loss: null, nonFinite: true }),
      trained(3, { loss: 2, gradNorm: null }),
      trained(4),
      trained(4, { loss: null, nonFinite: true }),
      validated(4, 9),
    ];
    const expected = [
      trained(1, { validationLoss: 2.7 }),
      trained(2, { validationLoss: 2.6 }),
      trained(3, { loss: 2, gradNorm: null }),
      trained(4, { loss: null, nonFinite: true, validationLoss: 9 }),
    ];
    const several = await newStage();
    for (const point of points) await saveMetrics(db, several, [point]);
    expect(await readMetrics(db, several)).toEqual(expected);
    expect(await readMetrics(db, await stageWith(points))).toEqual(expected);
    await dropMetricsAfter(db, several, 2);
    expect(await readMetrics(db, several)).toEqual(expected.slice(0, 2));
  });

  test('thinning keeps the ends, spikes, dips, NaN and validation; batches keep everything', async () => {
    const odd = {
      1234: { loss: 1e300 },
      2345: { loss: -4 },
      3456: { loss: null, nonFinite: true },
      4567: { gradNorm: 80 },
    };
    const all = range(1, 12_000).map((step) =>
      trained(step, { ...odd[step], validationLoss: step % 250 === 7 ? 2.8 : null }),
    );
    const id = await stageWith(all);

    const thin = await readMetrics(db, id, { points: 150 });
    expect(thin.length).toBeLessThan(220);
    expect(thin).toEqual(thin.map(({ step }) => all[step - 1]).sort((a, b) => a.step - b.step));
    expect(thin.map(({ step }) => step)).toEqual(
      expect.arrayContaining([1, 1234, 2345, 3456, 4567, 12_000]),
    );
    expect(thin.filter((point) => point.validationLoss !== null)).toHaveLength(48);

    expect(await readMetrics(db, id, { fromStep: 101, toStep: 250, points: 150 })).toEqual(
      all.slice(100, 250),
    );
    expect(await readMetrics(db, id, { fromTokens: 950, toTokens: 1200 })).toEqual(
      all.slice(9, 12),
    );
    expect(await readMetrics(db, id, { fromStep: 2 ** 40 })).toEqual([]);

    const steps = [];
    for await (const batch of eachMetrics(db, id, { fromStep: 2 }))
      steps.push(...batch.map(({ step }) => step));
    expect(steps).toEqual(range(2, 12_000));
  });

  test('a validation at every step is thinned too, and a log with no loss still gives points', async () => {
    const validations = await readMetrics(
      db,
      await stageWith(range(1, 2000).map((step) => validated(step, 2))),
      { points: 60 },
    );
    expect(validations.length).toBeLessThan(90);
    const lossless = await readMetrics(
      db,
      await stageWith(range(1, 2000).map((step) => ({ ...NOTHING, step }))),
      { points: 60 },
    );
    expect(lossless.length).toBeGreaterThan(19);
  });

  test('stages share the points by their length', async () => {
    const long = await stageWith(range(1, 3000).map((step) => trained(step)));
    const short = await stageWith(range(1001, 1600).map((step) => trained(step)));
    const series = await readSeries(db, [long, short, await newStage()], { points: 300 });
    expect([...series].map(([id, points]) => [id, points.length])).toEqual([
      [long, 301],
      [short, 61],
    ]);
  });
});

describe('log text', () => {
  test('a tail counts lines across chunks', async () => {
    const { id } = await newLogRow('one\ntw', 'o\r\n\x1b[1mthree\x1b[0m\rfo', 'ur\n');
    expect(await readTail(db, id, 3)).toMatchObject({
      text: 'two\nthree\nfour\n',
      from: 4,
      next: 28,
    });
    expect((await readTail(db, id, 99)).text).toBe('one\ntwo\nthree\nfour\n');
    expect(await readTail(db, id, 0)).toMatchObject({ text: '', next: 28 });
  });

  test('an empty log, or a position past the end, gives nothing', async () => {
    const { id, append } = await newLogRow();
    expect(await readTail(db, id, 5)).toMatchObject({ text: '', next: 0 });
    await append('abc');
    expect(await readAfter(db, id, 5000)).toMatchObject({ text: '', next: 5000, more: false });
  });

  test('only the end is kept, and a slow follower learns what it missed', async () => {
    const line = `\x1b[32m${'é'.repeat(45)}\x1b[0m\n`;
    const { id } = await newLogRow('start\n', line.repeat(6000), line.repeat(15_000), line);
    const rows = await db.logChunk.findMany({ where: { logId: id } });
    expect(rows.reduce((sum, row) => sum + row.bytes.length, 0)).toBe(KEPT_BYTES + 100);

    const page = await readAfter(db, id, 0);
    expect(page).toMatchObject({ skipped: page.from, more: true });
    expect((page.from - 6) % 100).toBe(0);
    expect(page.text).toMatch(/^(é{45}\n)+é*$/);
    expect((await readTail(db, id, 1e6)).from).toBe(page.from);
  });

  test('a position inside a character or a code goes back to its start', async () => {
    const { id } = await newLogRow('a🔥\x1b[31mb');
    expect((await readAfter(db, id, 3)).text).toBe('🔥b');
    expect((await readAfter(db, id, 8)).text).toBe('b');
  });

  test('a follower gets the whole text once, wherever chunks and pages end', async () => {
    const piece = fc.constantFrom(
      'text',
      '\n',
      '\r',
      '\r\n',
      '🔥',
      'é'.repeat(700),
      '\x1b[1;31m',
      '\x1b]0;title\x1b\\',
      '\x1b[',
      '\x1b',
      [0xf0, 0x9f],
      [0xff],
    );
    const property = fc.asyncProperty(
      fc.array(piece, { minLength: 5, maxLength: 20 }),
      fc.array(fc.constantFrom(1, 1, 2, 3, 5, 1401), { minLength: 12, maxLength: 12 }),
      async (pieces, sizes) => {
        const bytes = Buffer.concat([...pieces, 'end\n'].map((part) => Buffer.from(part)));
        const { id, append } = await newLogRow();
        let [text, next, sent] = ['', 0, 0];
        for (const size of [...sizes, bytes.length]) {
          await append(bytes.subarray(sent, (sent += size)));
          for (let more = true; more;) {
            const page = await readAfter(db, id, next, 1);
            text += page.text;
            ({ next, more } = page);
          }
        }
        expect(text).toBe(plainText(bytes));
      },
    );
    await fc.assert(property, { seed: 5, numRuns: Number(process.env.LOG_SEEDS ?? 20) });
  });
});
