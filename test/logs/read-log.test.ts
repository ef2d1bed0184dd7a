import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { afterTruncation, newLog } from '../../services/logs/log-state.ts';
import { readLog } from '../../services/logs/read-log.ts';
import {
  BATCH,
  deepSpeedLine,
  loadedLine,
  nvidiaLine,
  patternStage,
  read,
  stageOf,
  steps,
  validationLine,
} from './support.ts';

describe('Megatron lines', () => {
  test.each([deepSpeedLine, nvidiaLine])('%o gives every figure', (line) => {
    const { points, digest } = read(line(7, { loss: 3.25, rate: 2.17e-5 }), {
      stage: stageOf({ batch: BATCH }),
    });
    expect(points).toEqual([
      {
        step: 7,
        tokens: 7 * 65536,
        loss: 3.25,
        nonFinite: false,
        validationLoss: null,
        rate: 2.17e-5,
        gradNorm: 0.5,
        tokensPerSecond: 32768,
      },
    ]);
    expect(digest).toMatchObject({ first: { step: 7 }, last: { step: 7 }, secondsPerStep: 2 });
  });

  test.each([
    ['colours', (line: string) => line.replace(/\d[\d.]*/g, '\x1b[1;36m$&\x1b[0m')],
    ['a rank prefix', (line: string) => `x4117c3s3b0n0.hsn 3071: [default3]:${line}`],
    ['CRLF', (line: string) => line.replace('\n', '\r\n')],
    ['a progress bar', (line: string) => `Loading ██▌ 40%\r\x1b[K${line}`],
    ['the hole left by truncation', (line: string) => '\0'.repeat(10_000) + line],
  ])('read the same with %s', (_, dress) => {
    expect(read(dress(deepSpeedLine(3))).points).toEqual(read(deepSpeedLine(3)).points);
  });

  test('a line that is cut off gives only its whole fields', () => {
    const cut = nvidiaLine(1).replace(/(lm loss: 2\.).*\n/, '$1');
    const { points, digest } = read(cut, { last: true });
    expect(points).toMatchObject([{ rate: 2e-4, loss: null, nonFinite: false }]);
    expect(digest.divergence).toBeNull();
  });

  test('validation is read from the first set, and never from the test set', () => {
    const { points, digest } = read(
      validationLine('iteration 10', '2.700000E+00', '-web') +
        validationLine('iteration 10', '1.100000E+00', '-code') +
        nvidiaLine(20) +
        validationLine('iteration 20 on validation set', '2.600000E+00', '-web').repeat(2) +
        validationLine('iteration 20 on test set', '9.000000E+00', '-web') +
        validationLine('the end of training for test data', '9.000000E+00', '-web'),
    );
    expect(points.map((point) => point.validationLoss)).toEqual([2.7, null, 2.6, 2.6]);
    expect(digest).toMatchObject({ validation: { step: 20, loss: 2.6 }, evaluations: 2 });
  });

  test('a validation loss of NaN withdraws the one before', () => {
    expect(
      read(validationLine('iteration 10') + validationLine('iteration 20', 'NAN')).digest
        .validation,
    ).toBeNull();
  });

  test("another rank's copy adds no point, and a restart repeats its steps", () => {
    const log =
      steps(1, 3, (step) => nvidiaLine(step).repeat(3)) + loadedLine(2) + steps(3, 4, nvidiaLine);
    expect(read(log).points.map((point) => point.step)).toEqual([1, 2, 3, 3, 4]);
  });

  test('truncation drops the unfinished line and keeps the digest', () => {
    const before = read(nvidiaLine(1) + nvidiaLine(2).slice(0, 60));
    const { points, digest } = read(nvidiaLine(9), {}, afterTruncation(before));
    expect(points.map((point) => point.step)).toEqual([9]);
    expect(digest).toMatchObject({ first: { step: 1 }, mismatch: null });
  });
});

describe('activity', () => {
  const timeline = (reads: [number, string, boolean?][], context = {}) =>
    reads.reduce(
      (state, [now, text, late = false]) => read(text, { now, late, ...context }, state),
      newLog(),
    ).digest;

  test('a long evaluation and a save count, and other output does not', () => {
    const digest = timeline([
      [1000, nvidiaLine(1)],
      [3000, 'Evaluating iter 1/20\n'],
      [4000, 'saving checkpoint at iteration       1 to /runs/main\n'],
      [
        9000,
        '  [2026-01-05] successfully saved checkpoint from iteration       1 to /runs/main\n'.repeat(
          2,
        ),
      ],
      [20_000, `wandb: still syncing\n${nvidiaLine(1)}`],
    ]);
    expect(digest).toMatchObject({
      activeAt: 9000,
      longestPauseMs: 5000,
      saves: 1,
      last: { at: 1000 },
    });
  });

  test('a late read is no pause', () => {
    expect(
      timeline([
        [0, nvidiaLine(1)],
        [900_000, nvidiaLine(2), true],
      ]),
    ).toMatchObject({ activeAt: 900_000, longestPauseMs: 0 });
  });

  test("a script's pace is timed between reads that were not late", () => {
    const stage = patternStage('step (?<step>\\d+)');
    const reads: [number, string, boolean?][] = [
      [0, 'step 1\n', true],
      [10, 'step 500\n'],
      [6010, 'step 502\n'],
    ];
    expect(timeline(reads, { stage }).secondsPerStep).toBe(3);
  });
});

describe('patterns', () => {
  test('give every figure, with Python’s spelling too', () => {
    const stage = patternStage(
      'it (?P<step>\\S+) loss (?<loss>\\S+) lr (?<rate>\\S+) seen (?<tokens>\\S+) g (?<gradNorm>\\S+) (?<throughput>\\S+) tok/s',
      'val (?<loss>\\S+)',
    );
    const { points } = read('it 1,200 loss 2.5, lr 3e-4 seen 1.5B g .7 12.5k tok/s\nval 2.75\n', {
      stage,
    });
    expect(points).toMatchObject([
      { step: 1200, loss: 2.5, rate: 3e-4, tokens: 1.5e9, gradNorm: 0.7, tokensPerSecond: 12_500 },
      { step: 1200, loss: null, validationLoss: 2.75 },
    ]);
  });

  test('a validation line is not taken for training, and one line can hold both', () => {
    const stage = patternStage(
      'step (?<step>\\d+).*?loss (?<loss>\\S+)',
      'step (?<step>\\d+).*val loss (?<loss>\\S+)',
    );
    const { points } = read('step 1 val loss 3\nstep 2 loss 2 val loss 4\n', { stage });
    expect(points.map((point) => [point.loss, point.validationLoss])).toEqual([
      [null, 3],
      [2, null],
      [null, 4],
    ]);
  });

  test.each([
    ['(?<step>', 'not valid'],
    ['^(?<step>(\\d+)+)$', 'takes too long'],
  ])('%s is given up, and signs are still read', (pattern, why) => {
    const { digest } = read(`${'1'.repeat(80)}x\nOSError: [Errno 122] Disk quota exceeded\n`, {
      stage: patternStage(pattern),
    });
    expect(digest.unreadable).toContain(why);
    expect(Object.keys(digest.signs)).toEqual(['disk_full']);
  });
});

describe('any bytes', () => {
  const figure = fc.oneof(
    fc.double({ min: 1, max: 9, noNaN: true }),
    fc.constantFrom(null, 'nan', '1e308', '-1e308', '1e999', 'x'),
  );
  const step = fc.oneof(fc.nat(60), fc.constant(2 ** 31));
  const piece = fc.oneof(
    fc
      .tuple(step, figure, fc.nat(1))
      .map(([at, loss, skipped]) => deepSpeedLine(at, { loss, skipped })),
    fc.nat(40).map((from) => steps(from, from + 12, nvidiaLine)),
    step.map(loadedLine),
    step.map((at) => validationLine(`iteration ${at}`)),
    fc.constantFrom(
      '\r',
      '\n',
      '\0',
      '\x1b[3',
      '1m',
      '🔥é',
      '🔥'.repeat(400),
      'x'.repeat(5000),
      'CUDA out of memory. ',
    ),
    fc.uint8Array({ maxLength: 30 }),
  );
  const stages = [
    stageOf({ batch: BATCH }, { endStep: 40 }),
    patternStage('iteration=? +(?<step>\\d+)/.*loss[=:] ?(?<loss>\\S+)', 'value: (?<loss>\\S+)'),
  ];

  test('give the same result however they are split, in a state that Postgres can store', () => {
    const property = fc.property(
      fc.array(piece, { maxLength: 25, size: 'max' }),
      fc.array(fc.nat(), { maxLength: 10 }),
      fc.constantFrom(...stages),
      fc.constantFrom(0, null),
      fc.boolean(),
      (pieces, cuts, stage, fromStep, last) => {
        const bytes = Buffer.concat(pieces.map((part) => Buffer.from(part)));
        const ends = [
          0,
          ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b),
          bytes.length,
        ];
        const context = { stage, fromStep, last, now: 0, late: false };
        const whole = readLog(newLog(), bytes, context);
        const split = read(
          ends.slice(1).map((end, i) => bytes.subarray(ends[i], end)),
          context,
        );
        expect(split.digest).toEqual(whole.digest);
        expect(split.points).toEqual(whole.points);
        JSON.stringify(whole, (_, value) => {
          const bad =
            typeof value === 'number'
              ? !Number.isFinite(value)
              : typeof value === 'string' && (value.includes('\0') || !value.isWellFormed());
          if (bad) throw new Error(`${value} cannot be stored`);
          return value;
        });
      },
    );
    fc.assert(property, { seed: 5, numRuns: Number(process.env.LOG_SEEDS ?? 100) });
  });

  test('give the same result a byte at a time', () => {
    const bytes = Buffer.from(`\x1b[31m🔥 CUDA out of memory. é\x1b[0m\r\n`);
    const { digest } = read([...bytes].map((byte) => Uint8Array.of(byte)));
    expect(digest.signs).toEqual({ out_of_memory: '🔥 CUDA out of memory. é' });
  });

  test('leave a small state after an endless line, and the next line is read', () => {
    const endless = read(Array(4).fill('iteration '.repeat(100_000)));
    expect(JSON.stringify(endless).length).toBeLessThan(8000);
    expect(read(`\n${nvidiaLine(1)}`, {}, endless).digest.last?.step).toBe(1);
  });

  test('leave the previous state as it was', () => {
    const previous = read(steps(1, 20, nvidiaLine));
    const copy = structuredClone(previous);
    read(
      steps(21, 40, (at) => nvidiaLine(at, { loss: 9 })),
      {},
      previous,
    );
    expect(previous).toEqual(copy);
  });
});

test('recovery is the lowest smoothed loss up to its step, whatever one line says', () => {
  const stage = stageOf();
  stage.policy.recover = { level: { kind: 'absolute', loss: 2 }, byStep: 50, fallbacksLeft: 0 };
  const lossAt = (step: number) =>
    [1, 30].includes(step) ? 1 : step <= 20 ? 3 : step <= 50 ? 2.8 : 2;
  const log = steps(1, 80, (step) => deepSpeedLine(step, { loss: lossAt(step) }));
  expect(read(log, { stage }).digest).toMatchObject({ recoveredTo: 2.8, smoothedLoss: 2 });
});
