import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { batchSchedule } from '../../services/model/batch.ts';
import { read, stageOf } from '../logs/support.ts';

const log = readFileSync(new URL('../../../shared/public/aurora-training.log', import.meta.url));
const stage = stageOf({ batch: batchSchedule(8192, [{ samples: 0, global: 6144 }]) });

// Step, tokens, loss, rate, gradient norm, samples a second.
const PROGRESS = [
  [136004, 6845305454592, 12.316531, 2.0127e-5, 1020.352, 1798.971],
  [136005, 6845355786240, 11.967899, 2.01257e-5, 735.534, 1796.41],
  [136006, 6845406117888, 11.744588, 2.01244e-5, 527.276, 895.207],
  [136007, 6845456449536, 11.613136, 2.0123e-5, 579.721, 1805.618],
  [136008, 6845506781184, 11.40502, 2.01217e-5, 230.69, 1151.839],
  [136009, 6845557112832, 11.290359, 2.01204e-5, 326.17, 1809.814],
  [136010, 6845607444480, 11.142616, 2.01191e-5, 184.646, 1806.288],
];

test.each([log.length, 1000, 7])("Aurora's log, read %i bytes at a time", (size) => {
  const pieces = Array.from({ length: Math.ceil(log.length / size) }, (_, i) =>
    log.subarray(i * size, (i + 1) * size),
  );
  const { points, digest } = read(pieces, { stage, fromStep: 136_000, last: true });

  expect(points.slice(0, -1)).toEqual(
    PROGRESS.map(([step, tokens, loss, rate, gradNorm, samples]) => ({
      step,
      tokens,
      loss,
      rate,
      gradNorm,
      tokensPerSecond: samples * 8192,
      nonFinite: false,
      validationLoss: null,
    })),
  );
  expect(points.at(-1)).toMatchObject({ step: 137650, validationLoss: 2.69778, loss: null });
  expect(digest).toMatchObject({
    validation: { step: 137650, loss: 2.69778 },
    evaluations: 1,
    divergence: null,
    mismatch: {
      kind: 'wrong_resume',
      step: 136004,
      message: expect.stringMatching(/opens at 12\.32 .* validation at step 137650 gives 2\.698/),
    },
  });
  expect(digest.signs).toEqual({});
});
