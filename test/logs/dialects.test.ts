// Lines in the shape that each trainer prints.
import { describe, expect, test } from 'vitest';
import { newLog } from '../../services/logs/log-state.ts';
import {
  BATCH,
  bar,
  cooldownRate,
  dictionary,
  read,
  stageOf,
  steps,
  throughBar,
  titanLine,
} from './support.ts';

const KINDS = ['huggingface', 'torchtitan'] as const;
const planned = (kind: (typeof KINDS)[number]) =>
  stageOf({ log: { kind }, batch: BATCH, rate: cooldownRate(1000, 100) });
const figures = (points: { step: number; loss: number | null }[]) => [
  ...new Map(points.map(({ step, loss }) => [step, loss])),
];

describe.each(KINDS)("Anneal's own lines under %s", (kind) => {
  const stage = planned(kind);

  test('give every figure', () => {
    const { points, digest } = read(
      'anneal: loaded step=100\n' +
        `${bar(100)}anneal: progress loss=2.345 step=120 rate=0.0002 grad_norm=1.2 tokens=491520 global_batch=64 seq_length=1024 tokens_per_second=1000.5\n` +
        'anneal: evaluating step=120\nanneal: validation step=120 loss=2.4\n' +
        'anneal: saving step=120\nanneal: saved step=120\nanneal: exiting step=120\n',
      { stage, fromStep: 100 },
    );
    expect(points).toMatchObject([
      {
        step: 120,
        loss: 2.345,
        rate: 2e-4,
        gradNorm: 1.2,
        tokens: 491520,
        tokensPerSecond: 1000.5,
      },
      { step: 120, validationLoss: 2.4 },
    ]);
    expect(digest).toMatchObject({ saves: 1, evaluations: 1, mismatch: null });
    expect(Object.keys(digest.signs)).toEqual(['timed_exit']);
  });

  test.each([
    ['anneal: loaded step=0\nanneal: progress step=1', 'first_step'],
    ['anneal: loaded step=0\nanneal: progress step=200', 'first_step'],
    ['anneal: loaded step=150\nanneal: progress step=160', 'first_step'],
    ['anneal: progress step=101 global_batch=32', 'tokens_per_step'],
    ['anneal: progress step=101 seq_length=512', 'tokens_per_step'],
    ['anneal: progress step=101 rate=3e-04', 'rate'],
  ])('%j is off plan', (log, fault) => {
    expect(read(`${log}\n`, { stage, fromStep: 100 }).digest.mismatch?.kind).toBe(fault);
  });

  test.each(['progress', 'saving', 'saved', 'evaluating', 'validation'])(
    '%s is activity',
    (word) => {
      const before = read('anneal: progress step=1\n', { stage }, newLog());
      expect(read(`anneal: ${word} step=2\n`, { stage, now: 9 }, before).digest.activeAt).toBe(9);
    },
  );

  test("win over the trainer's line, before it or after", () => {
    const native = kind === 'torchtitan' ? titanLine(5, 2.5) : throughBar(5, dictionary(2.5));
    const own = 'anneal: progress step=5 loss=2.51 rate=0.5\n';
    for (const log of [native + own, own + native]) {
      const { points, digest } = read(log, { stage });
      expect(points.at(-1)).toMatchObject({ step: 5, loss: 2.51, rate: 0.5 });
      expect(digest.mismatch?.kind).toBe('rate');
    }
  });
});

describe('Hugging Face', () => {
  const stage = planned('huggingface');
  const lossAt = (step: number) => 3 - step / 100;
  const expected = [10, 20, 30].map((step) => [step, lossAt(step)]);

  test.each([4, 5])('transformers %i takes its step from the bar', (version) => {
    const log = steps(10, 30, (at) => throughBar(at, dictionary(lossAt(at), { version })), 10);
    const { points, digest } = read(log, { stage });
    expect(figures(points)).toEqual(expected);
    expect(points[0]).toMatchObject({ rate: 2e-4, gradNorm: 0.5 });
    expect(digest.mismatch).toBeNull();
  });

  test('a bar on a line of its own, or on the same line, gives the step too', () => {
    for (const end of ['\n', '']) {
      const log = steps(10, 30, (at) => bar(at) + end + dictionary(lossAt(at)), 10);
      expect(figures(read(log, { stage, last: true }).points)).toEqual(expected);
    }
  });

  test('dictionaries that buffering held back are spread over the steps up to the bar', () => {
    const log = throughBar(
      30,
      steps(10, 30, (at) => dictionary(lossAt(at)), 10),
    );
    expect(figures(read(log, { stage }).points)).toEqual(expected);
  });

  test('those that a flush brings with no wipe are spread too, and not held to the plan', () => {
    const flushed = steps(110, 130, (at) => dictionary(lossAt(at), { rate: 1 }), 10);
    const { points, digest } = read(`${bar(130)}${flushed}${bar(131)}\n`, { stage, fromStep: 100 });
    expect([points.map(({ step }) => step), digest.mismatch]).toEqual([[110, 120, 130], null]);
  });

  test.each(['Writing model shards', '[rank0]: Map (num_proc=8)'])(
    'the bar of %s gives no step',
    (label) => {
      const log = `${dictionary(3)}${label}: 100%|███| 1/1 [00:00<00:00, 9.1it/s]\n${dictionary(2.9)}`;
      expect(read(log, { stage, fromStep: 100 }).points.map(({ step }) => step)).toEqual([
        101, 102,
      ]);
    },
  );

  test('with no bar, lines are counted, and a counted step is not held to the plan', () => {
    const log = steps(1, 3, (at) => dictionary(at, { rate: 1 }).repeat(2));
    const { points, digest } = read(log, { stage, fromStep: 100 });
    expect(points.map((point) => point.step)).toEqual([101, 102, 103]);
    expect(digest.mismatch).toBeNull();
  });

  test("an evaluation's bar is activity and no step, and the summary is no loss", () => {
    const before = read(throughBar(10, dictionary(3)), { stage });
    const during = read(`${bar(3, 8)}\n`, { stage, now: 7 }, before);
    expect(during.digest).toMatchObject({ activeAt: 7, last: { step: 10 } });
    const end =
      throughBar(10, "{'eval_loss': 2.9, 'eval_runtime': 1.0, 'epoch': 0.1}\n") +
      throughBar(10, "{'train_runtime': 9.0, 'train_loss': 3.4, 'epoch': 0.1}\n");
    expect(read(end, { stage }, during).points).toMatchObject([{ step: 10, validationLoss: 2.9 }]);
  });

  test.each([
    [throughBar(10, dictionary(3)), 'first_step'],
    [throughBar(110, dictionary(3, { rate: 1e-3 })), 'rate'],
    [
      `  Total train batch size (w. parallel, distributed & accumulation) = 1,024\n${throughBar(110, dictionary(3))}`,
      'tokens_per_step',
    ],
  ])('its own lines are held to the plan: %#', (log, fault) => {
    expect(read(log, { stage, fromStep: 100 }).digest.mismatch?.kind).toBe(fault);
  });
});

describe('torchtitan', () => {
  const stage = planned('torchtitan');
  const info = (text: string) =>
    `[rank0]:[titan] 2026-01-05 10:00:00,000 - root - INFO - ${text}\n`;

  test('lines of old and new versions give their figures', () => {
    const { points, digest } = read(
      info('step:  1  loss:  8.2011  memory:  1.50GiB(1.58%)  wps: 1,911  mfu: 0.01%') +
        titanLine(2, 8.1).repeat(2) +
        info('validate step:  2  loss:  8.0500  memory:  1.50GiB(1.58%)  tps: 9,000') +
        info('Finished saving the checkpoint in 0.52 seconds.').repeat(2),
      { stage },
    );
    expect(points).toMatchObject([
      { step: 1, loss: 8.2011 },
      { step: 2, loss: 8.1, gradNorm: 0.5 },
      { step: 2, validationLoss: 8.05 },
    ]);
    expect(digest).toMatchObject({ saves: 1, mismatch: null });
  });

  test.each([
    ['Training starts at step 1', 'first_step'],
    [
      'Trainer is initialized with local batch size 8, global batch size 32, gradient accumulation steps 1, sequence length 1024, total steps 1000 (warmup 2)',
      'tokens_per_step',
    ],
  ])('"%s" is held to the plan', (text, fault) => {
    const log = info(text) + titanLine(110, 3);
    expect(read(log, { stage, fromStep: 100 }).digest.mismatch?.kind).toBe(fault);
  });
});
