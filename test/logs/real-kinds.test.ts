// Kinds of log that real trainers write, each with its built-in format and with a user's pattern.
import { describe, expect, test } from 'vitest';
import { newLog } from '../../services/logs/log-state.ts';
import {
  bar,
  cooldownRate,
  deepSpeedLine,
  dictionary,
  loadedLine,
  nvidiaLine,
  patternStage,
  random,
  read,
  stageOf,
  steps,
  throughBar,
  titanLine,
  validationLine,
} from './support.ts';

/** Reads a log to its end, whole and in small pieces, which must agree. */
function judge(log: string, context = {}, from = newLog()) {
  const bytes = Buffer.from(log);
  const size = Math.ceil(bytes.length / 7);
  const pieces = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) =>
    bytes.subarray(i * size, (i + 1) * size),
  );
  const whole = read(log, { last: true, late: true, ...context }, from);
  expect(read(pieces, { last: true, late: true, ...context }, from)).toEqual(whole);
  const rows = new Map(
    whole.points.filter((p) => p.validationLoss === null).map((p) => [p.step, p]),
  );
  return { ...whole, ...whole.digest, rows: [...rows.values()] };
}

const HEALTHY = { divergence: null, mismatch: null, suspectSince: null, unreadable: null };
const MEGATRON = [
  ['its format', stageOf()],
  [
    'a pattern',
    patternStage(
      String.raw`iteration=? +(?<step>\d+)/.*lm loss[=:] ?(?<loss>\S+)`,
      String.raw`validation loss at iteration (?<step>\d+).*value: (?<loss>\S+)`,
    ),
  ],
] as const;

describe.each([
  ['its format', stageOf({ log: { kind: 'huggingface' } })],
  ['alternatives', patternStage(String.raw`\| (?<step>\d+)/\d+ \[|'loss': '?(?<loss>[\d.e-]+)`)],
  ['a span', patternStage(String.raw`\| (?<step>\d+)/\d+ \[[\s\S]*?'loss': '?(?<loss>[\d.e-]+)`)],
])("Hugging Face's Trainer, by %s", (_, stage) => {
  const logged = (step: number, loss, figures = {}) =>
    bar(step - 1) +
    bar(step) +
    throughBar(step, dictionary(loss, figures)).slice(bar(step - 1).length);
  const calm = (to: number, version = 4) => steps(1, to, (step) => logged(step, 0.2, { version }));
  const nan = (step: number, version = 4) => logged(step, '0.0', { gradNorm: 'nan', version });

  test('a loss has the step of the bar before it, whatever other bars count', () => {
    const log = bar(0) + logged(110, 3) + bar(1, 8) + bar(8, 8) + logged(120, 2.9);
    const result = judge(log, { stage, fromStep: 100 });
    expect(result).toMatchObject(HEALTHY);
    expect(result.rows).toMatchObject([
      { step: 110, loss: 3 },
      { step: 120, loss: 2.9 },
    ]);
  });

  test.each([4, 5])('a NaN that version %i prints as 0 is a divergence', (version) => {
    const { divergence, rows } = judge(calm(20, version) + nan(21, version), { stage });
    expect(divergence).toMatchObject({ kind: 'nan', step: 21, since: 20 });
    expect(rows.at(-1)).toMatchObject({ loss: null, nonFinite: true });
  });

  test('so is one from the first step, and one with no gradient norm to show it', () => {
    expect(judge(steps(1, 30, nan), { stage }).divergence).toMatchObject({ step: 20, since: 1 });
    const log = steps(1, 20, (at) => logged(at, 2)) + steps(21, 50, (at) => logged(at, '0.0'));
    expect(judge(log, { stage }).divergence).toMatchObject({ kind: 'nan', since: 20 });
  });

  test("fp16's overflows trip nothing, unless they never end", () => {
    const overflow = (step: number) => logged(step, 2, { gradNorm: 'nan' });
    const log =
      steps(1, 12, overflow) + steps(13, 80, (at) => (at % 9 ? logged(at, 2) : overflow(at)));
    expect(judge(log, { stage })).toMatchObject(HEALTHY);
    expect(judge(steps(1, 60, overflow), { stage }).divergence).toMatchObject({
      step: 50,
      since: 1,
    });
  });

  test('an RL loss that grows from 0 is healthy, also after first steps that overflow', () => {
    const grows = (step: number) => logged(step, (5e-4 * Math.min(1, step / 300) ** 3).toFixed(4));
    expect(judge(steps(1, 4, nan) + steps(5, 600, grows), { stage })).toMatchObject(HEALTHY);
  });
});

describe.each([
  ['its format', stageOf({ log: { kind: 'torchtitan' } })],
  ['a pattern', patternStage(String.raw`step: +(?<step>\d+) +loss: +(?<loss>\S+)`)],
])("torchtitan's pipeline stages, by %s", (_, stage) => {
  const real = (step: number) => titanLine(step, 3);
  test.each([
    ['first', (step: number) => titanLine(step, -1) + real(step)],
    ['last', (step: number) => real(step) + titanLine(step, -1)],
    ['in any order', (step: number) => (step % 3 ? real(step) : titanLine(step, -4) + real(step))],
    ['late', (step: number) => real(step) + (step > 2 ? titanLine(step - 2, -0.125) : '')],
    ['early', (step: number) => titanLine(Math.min(300, step + 2), -1) + real(step)],
  ])('that print -1 %s do not hide the loss', (_, lines) => {
    const result = judge(steps(1, 300, lines), { stage });
    expect(result).toMatchObject(HEALTHY);
    expect(result.rows.map((row) => row.loss)).toEqual(Array(300).fill(3));
  });

  test('nor its stop on an infinite loss', () => {
    const log = `${steps(1, 9, real)}RuntimeError: Loss is not finite (global_avg_loss=inf) at step 12.\n`;
    expect(judge(log, { stage }).divergence).toMatchObject({ kind: 'nan', step: 12, since: 9 });
  });

  test('nor a NaN', () => {
    const log = steps(1, 9, real) + titanLine(10, -1) + titanLine(10, 'nan');
    expect(judge(log, { stage }).divergence).toMatchObject({ kind: 'nan', step: 10 });
  });
});

test('a loss below 0 is otherwise real', () => {
  const stage = patternStage(String.raw`step: (?<step>\d+) loss: (?<loss>\S+)`);
  expect(judge('step: 1 loss: -0.25\n', { stage }).loss).toBe(-0.25);
});

describe('a block of lines for each step', () => {
  const block = (step: number, loss: number | string) =>
    `2026-01-05 10:00:00 n1:0 olmo.train:9 INFO [step=${step}/9000,epoch=0]\n` +
    `    optim/total_grad_norm=0.5\n    train/CrossEntropyLoss=${loss}\n` +
    `    train/Perplexity=20\n    throughput/total_tokens=${step},000\n`;
  const [step, norm, loss, tokens] = [
    String.raw`\[step=(?<step>\d+)/`,
    String.raw`grad_norm=(?<gradNorm>\S+)`,
    String.raw`train/CrossEntropyLoss=(?<loss>[\d.]+)`,
    String.raw`total_tokens=(?<tokens>\S+)`,
  ];

  test.each([
    [step, norm, loss, tokens].join('|'),
    `(?:${[tokens, loss, norm, step].join('|')})`,
    [step, norm, loss, tokens].join(String.raw`[\s\S]*?`),
    [step, norm, loss, tokens].join(String.raw`(?:.*\n)+?.*?`),
  ])('is read by %s', (pattern) => {
    const log = block(1, 3) + block(2, 2.9).repeat(2) + block(3, 'nan');
    const { rows, divergence } = judge(log, { stage: patternStage(pattern) });
    expect(rows).toMatchObject([
      { step: 1, loss: 3, gradNorm: 0.5, tokens: 1000 },
      { step: 2, loss: 2.9, gradNorm: 0.5, tokens: 2000 },
      { step: 3, loss: null, nonFinite: true },
    ]);
    expect(divergence).toMatchObject({ kind: 'nan', step: 3, since: 2 });
  });

  test('a bar inside a group parts nothing, so a line with no loss is still a step', () => {
    const stage = patternStage(String.raw`(?<step>\d+) (?:of|/) 9(?: (?:loss|nll) (?<loss>\S+))?`);
    expect(judge('1 of 9\n2 / 9 nll 3\n', { stage }).rows).toMatchObject([
      { step: 1, loss: null },
      { step: 2, loss: 3 },
    ]);
  });

  test('lines that never match leave a small state', () => {
    const stage = patternStage([step, loss].join(String.raw`[\s\S]*?`));
    const { reader } = read(`${'x'.repeat(900)}\n`.repeat(200), { stage });
    expect(JSON.stringify(reader).length).toBeLessThan(8000);
  });
});

test.each([
  [
    'lm-loss',
    '[default7]:valid loss at iteration 7 | lm loss value: 2.300000E+00 | lm loss PPL: 1 |',
  ],
  [
    'lm_loss',
    ' validation results at iteration 7 | lm_loss value: 2.300000E+00 | lm_loss_ppl value: 9 |',
  ],
])("a fork's %s and its validation are read", (name, validation) => {
  const test = validation.replace(/valid(ation)?/, 'test').replace('2.3', '9.9');
  const log = `${nvidiaLine(7, { loss: 7.7 }).replace('lm loss', name)}${validation}\n${test}\n`;
  expect(judge(log, { fromStep: 6 })).toMatchObject({
    loss: 7.7,
    validation: { step: 7, loss: 2.3 },
  });
});

describe.each(MEGATRON)('Megatron, by %s', (_, stage) => {
  const losses = (from: number, to: number, lossAt: (step: number) => number) =>
    steps(from, to, (step) => nvidiaLine(step, { loss: lossAt(step) }));
  const calm = (from: number, to: number) => losses(from, to, () => 2.5);

  test.each([
    ['nan', 'NaN in local forward loss calculation', 'loss'],
    ['inf', 'Inf in local forward loss calculation', 'loss'],
    ['nan', 'NaN in local grad norm for bucket #0 in backward pass', 'gradient'],
  ])('the rerun state machine that found %s: %s', (result, found, of) => {
    for (const error of [
      `ERROR:megatron.core.rerun_state_machine:Unexpected result ${result} on rank 3 at iteration #25 invocation #2 (message='found ${found}')`,
      `[rank3]: RuntimeError: Rank 3, node n1, device 3, iteration 25: Unexpected result ${result} (message='found ${found}')`,
    ]) {
      expect(judge(`${calm(1, 20)}${error}\n`, { stage }).divergence).toMatchObject({
        message: `The ${of} was NaN or infinite at step 25.`,
        since: 20,
      });
    }
  });

  test.each([
    'ValueError: nan loss encountered',
    'Exception: Current loss scale already at minimum - cannot decrease scale anymore.',
  ])('%s is a divergence', (error) => {
    expect(judge(`${calm(1, 20)}${error}\n`, { stage }).divergence?.step).toBe(21);
  });

  test('its other messages are no divergence', () => {
    const log = `WARNING:megatron.core.rerun_state_machine:Result validation enabled
ERROR:megatron.core.rerun_state_machine:Unexpected result 31.5 on rank 3 at iteration #21 invocation #1 (message='Spiky loss')
  check_for_nan_in_loss_and_grad .................. True\n`;
    expect(judge(calm(1, 20) + log + calm(21, 30), { stage })).toMatchObject(HEALTHY);
  });

  describe.each([0, 100])('a loss that swings between 6 and 700 after step %i', (from) => {
    test.each([
      ['evenly', (r) => r.between(6, 700)],
      ['by factors', (r) => 6 * (700 / 6) ** r.uniform()],
      ['by turns', (_, step) => (step % 2 ? 700 : 6)],
      ['now and then', (r) => (r.uniform() < 0.3 ? r.between(50, 700) : 6)],
      ['mostly high', (_, step) => (step % 4 ? 700 : 6)],
      ['slowly', (_, step) => 353 - 347 * Math.cos(step / 8)],
    ])('%s is a divergence', (_, swing) => {
      const r = random(from);
      const log = losses(1, from + 400, (step) => (step <= from ? 6 : swing(r, step)));
      const { divergence } = judge(log, { stage, last: false });
      expect(divergence?.kind).toBe('spike');
      expect(divergence.since).toBeLessThanOrEqual(from + 10);
    });
  });

  test.each([
    ['stays', () => 11],
    ['falls', (step: number) => 6 + 5 * 0.95 ** step],
  ])('2.3 and then a loss of 11 that %s is a divergence', (_, lossAt) => {
    const wrecked = (to: number) => losses(1, to, (step) => (step === 1 ? 2.3 : lossAt(step)));
    const { divergence } = judge(wrecked(300), { stage });
    expect(divergence).toMatchObject({ kind: 'spike', step: 11, since: 1 });
    expect(judge(wrecked(5), { stage }).divergence).toMatchObject({ step: 5, since: 1 });
  });

  test('a leap at the second step that passes is none', () => {
    const log = losses(1, 300, (step) => (step === 2 || step === 3 ? 11 : 2.3));
    expect(judge(log, { stage })).toMatchObject(HEALTHY);
  });

  test('nor does it make the first loss the measure of a noisy run', () => {
    const noisy = (step: number) => [0.3, 6.9][step - 1] ?? 1.2 + (step % 3) / 2;
    expect(judge(losses(1, 500, noisy), { stage })).toMatchObject(HEALTHY);
  });

  test('a job that ends with its learning lost is a divergence, from its first rise', () => {
    const relapse = (step: number) =>
      step <= 50 ? 3 : step <= 80 ? 30 : step <= 90 ? 3 : step / 8;
    expect(judge(losses(1, 120, relapse), { stage }).divergence).toMatchObject({ since: 50 });
    const recovering = (step: number) => (step <= 50 ? 3 : 3 + 30 * 0.98 ** (step - 50));
    expect(judge(losses(1, 100, recovering), { stage })).toMatchObject({
      divergence: null,
      suspectSince: 50,
    });
  });

  describe('a resume that opens at 12.3', () => {
    const validation = (step: number, loss = 2.7) =>
      validationLine(`iteration ${step}`, loss.toFixed(1));
    const opens = (from: number) =>
      losses(from + 1, from + 7, (step) => 12.3 - (step - from - 1) / 6);
    const WRONG = {
      kind: 'wrong_resume',
      step: 1001,
      message: expect.stringMatching(/12\.3 .* 2\.[57]/),
    };

    test.each([1000, null])('is wrong where validation gives 2.7, loaded from %s', (fromStep) => {
      for (const log of [validation(1000) + opens(1000), opens(1000) + validation(1400)]) {
        expect(judge(log, { stage, fromStep }).mismatch).toMatchObject(WRONG);
      }
    });

    test('is wrong after a job that had 2.5, and again at a retry', () => {
      const context = { stage, fromStep: 1000 };
      const wrong = judge(
        opens(1000),
        context,
        newLog(read(calm(901, 1020), { stage, fromStep: 900 })),
      );
      expect(wrong.mismatch).toMatchObject(WRONG);
      expect(judge(opens(1000), context, newLog(wrong)).mismatch).toMatchObject(WRONG);
    });

    test.each([0, null])('is no fault in a run from nothing, loaded from %s', (fromStep) => {
      const log = opens(0) + validation(7, 11) + validation(2000);
      expect(judge(log, { stage, fromStep })).toMatchObject(HEALTHY);
    });

    test('is no fault if the checkpoint is from early on, or from inside a spike', () => {
      const early = losses(1, 400, (step) => Math.max(2.5, 13 - step / 20));
      const spiked = calm(1, 999) + losses(1000, 1010, () => 12) + calm(1011, 1050);
      for (const [before, fromStep] of [
        [early, 10],
        [spiked, 1000],
      ] as const) {
        const state = newLog(read(before, { stage }));
        expect(judge(opens(fromStep), { stage, fromStep }, state).mismatch).toBeNull();
      }
    });

    test('is no fault on harder data, for one stray line, or in a stage that is to recover', () => {
      const context = { stage, fromStep: 1000 };
      for (const log of [
        losses(1001, 1009, () => 6),
        losses(1001, 1001, () => 12.3) + calm(1002, 1009),
      ]) {
        expect(judge(validation(1000) + log, context).mismatch).toBeNull();
      }
      const recover = { level: { kind: 'absolute', loss: 3 }, byStep: 2000, fallbacksLeft: 0 };
      const trial = { ...stage, policy: { ...stage.policy, recover } };
      expect(
        judge(validation(1000) + opens(1000), { ...context, stage: trial }).mismatch,
      ).toBeNull();
    });
  });

  describe('updates that are skipped', () => {
    const skips = (from: number, to: number, figures = {}, every = 1) =>
      steps(
        from,
        to,
        (step) => deepSpeedLine(step, { loss: null, skipped: every, ...figures }),
        every,
      );
    const context = { stage, fromStep: 100 };
    const SKIPPED = { kind: 'skipped_updates', since: 101 };

    test('with no loss scale trip after ten steps, at any log interval', () => {
      expect(judge(skips(101, 140), context).divergence).toMatchObject({ ...SKIPPED, step: 110 });
      expect(judge(skips(120, 140, {}, 20), context).divergence).toMatchObject({
        ...SKIPPED,
        step: 120,
      });
    });

    test('trip sooner if the job ends having made none', () => {
      expect(judge(skips(101, 104), context).divergence).toMatchObject(SKIPPED);
    });

    test('with a loss scale that never falls trip after fifty, or where the stage ends', () => {
      const log = (to: number) => skips(101, to, { lossScale: 65536 });
      expect(judge(log(160), context).divergence).toMatchObject({ ...SKIPPED, step: 150 });
      const short = { ...context, stage: { ...stage, endStep: 120 } };
      expect(judge(log(120), short).divergence).toMatchObject({ ...SKIPPED, step: 120 });
    });

    test('for an overflow that only DeepSpeed tells of trip nothing', () => {
      const told = (step: number) =>
        `[deepspeed] OVERFLOW! Rank 0 Skipping step.\n${skips(step, step)}`;
      expect(judge(steps(1, 17, told) + calm(18, 30), { stage })).toMatchObject(HEALTHY);
    });

    test('are not taken for a wrong rate', () => {
      const planned = { ...stage, training: { ...stage.training, rate: cooldownRate(1000, 100) } };
      const result = judge(skips(101, 140, { rate: 0 }), { ...context, stage: planned });
      expect(result).toMatchObject({ divergence: SKIPPED, mismatch: null });
    });

    test('while fp16 finds its scale, or now and then, trip nothing', () => {
      const halving = (step: number) => skips(step, step, { lossScale: 2 ** (33 - step) });
      const log = steps(1, 32, halving) + calm(33, 50) + skips(51, 53) + calm(54, 99);
      expect(judge(log, { stage })).toMatchObject(HEALTHY);
    });
  });
});

test("Megatron's loss of random weights, long into a run, is a wrong resume by itself", () => {
  const at = (from: number) =>
    steps(from + 1, from + 3, (step) => deepSpeedLine(step, { loss: 12 }));
  expect(judge(at(9000), { fromStep: 9000 }).mismatch?.kind).toBe('wrong_resume');
  expect(judge(at(50), { fromStep: 50 }).mismatch).toBeNull();
});

test("an external run's restart within one file is judged by the loss before it", () => {
  const log =
    steps(1, 100, nvidiaLine) +
    loadedLine(100) +
    steps(101, 105, (at) => nvidiaLine(at, { loss: 11 }));
  expect(judge(log, { fromStep: null }).mismatch).toMatchObject({
    kind: 'wrong_resume',
    step: 101,
  });
});

test("a script's loss on a scale of its own is no wrong resume", () => {
  const stage = patternStage(
    String.raw`(?<step>\d+) loss (?<loss>\S+)`,
    String.raw`val (?<loss>\S+)`,
  );
  const log = `${steps(1001, 1020, (step) => `${step} loss 16\n`)}val 2\n`;
  expect(judge(log, { stage, fromStep: 1000 })).toMatchObject(HEALTHY);
});
