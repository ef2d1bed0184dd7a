// A run is written as a list: a loss or a line's figures for each logged step, and any other text.
import { newLog } from '../../../services/logs/log-state.ts';
import { deepSpeedLine, patternStage, read, stageOf, titanLine } from '../support.ts';

/** `count` lines, which go through `rows` in turn. */
export const lines = (count: number, ...rows) =>
  Array.from({ length: count }, (_, i) => rows[i % rows.length]);

/** `count` losses that move evenly away from `from`, and end at `to`. */
export const ramp = (count: number, from: number, to: number) =>
  Array.from({ length: count }, (_, i) => from + ((to - from) * (i + 1)) / count);

/** Steps 1 to 20. */
export const CALM = lines(20, 2.5);
export const HEALTHY = { divergence: null, suspectSince: null };
export const suspect = (since: number) => ({ divergence: null, suspectSince: since });

/** The stage has 300 steps unless a test says otherwise, and so a period of 30. */
export function trainer(stage, line) {
  return (rows, { every = 1, fromStep = 0, last = false, after = null, ...fields } = {}) => {
    let step = fromStep;
    const log = rows.flat().map((row) => {
      if (typeof row === 'string') return row;
      return line((step += every), typeof row === 'number' ? { loss: row } : row);
    });
    const context = { stage: { ...stage, endStep: 300, ...fields }, fromStep, last };
    const state = read(log.join(''), context, after ? newLog(after.state) : newLog());
    return { ...state.digest, state, points: state.points };
  };
}

export const megatron = trainer(stageOf(), deepSpeedLine);

export const torchtitan = trainer(stageOf({ log: { kind: 'torchtitan' } }), (step, { loss }) =>
  titanLine(step, loss),
);

export const huggingFace = trainer(
  stageOf({ log: { kind: 'huggingface' } }),
  (step, { loss, gradNorm }) =>
    `{'step': ${step}, 'loss': ${loss}${gradNorm === undefined ? '' : `, 'grad_norm': ${gradNorm}`}}\n`,
);

export const script = trainer(
  patternStage(String.raw`step (?<step>\d+)(?: loss (?<loss>[\d.]+))?`),
  (step, { loss }) => `step ${step} loss ${loss}\n`,
);

/** The steps of the lines that a finding shows as its evidence, in order. */
export const shownSteps = ({ divergence }) =>
  divergence.lines
    .map((line: string) => Number(/(?:iteration|step)\D+(\d+)/.exec(line)?.[1]))
    .sort((a: number, b: number) => a - b);
