// The training loop, which is the same in every dialect.
import { resolve } from 'node:path';
import { setImmediate as breathe, setTimeout as sleep } from 'node:timers/promises';
import type { State } from './checkpoint.ts';
import { hang, strikeBefore } from './faults.ts';
import { faultsIn, type Knobs, passGate, type Strikes } from './knobs.ts';
import { type StepResult, trainStep, validationLoss } from './model.ts';
import { seeded } from './random.ts';
import { rangeTest } from './range-test.ts';
import { rateOf } from './rate.ts';
import { record, recordSamples } from './record.ts';
import { resume } from './resume.ts';
import type { Run, StepReport } from './run.ts';
import { type Data, sampleAt } from './samples.ts';
import { save } from './save.ts';
import type { Mix } from './text.ts';

const BAD_BATCH: Mix = new Map([['noise', 1]]);
const EVALUATION_BATCHES = 4;
/** Of a larger batch, only so many samples are drawn. */
const MAX_DRAWN = 256;

const due = (step: number, every: number): boolean => every > 0 && step % every === 0;

/** The text of a step is made up from its samples' names, so a resumed run loses nothing. */
function advance(
  run: Run,
  data: Data,
  state: State,
  strikes: Strikes,
): StepResult & Pick<StepReport, 'batch' | 'isSkipped'> {
  const step = state.step + 1;
  const batch = run.batchAt(state.samples, state.step);
  const samples = Array.from({ length: Math.min(batch, MAX_DRAWN) }, (_, index) =>
    sampleAt(data, state.samples + index),
  );
  recordSamples(step, samples);
  const mix = strikes('blip', step) ? BAD_BATCH : run.mix;
  const isSkipped = state.optimizerName !== run.optimizerName;
  const rate = state.diverged || isSkipped ? 0 : rateOf(state.schedule, state.progress);
  const result = trainStep(state, mix, rate, seeded(`text ${run.seed} ${samples.join()}`));
  const advanced = run.scheduleCounts === 'steps' ? 1 : batch;
  // The schedule is told of a step's tokens only at the next step.
  if (!isSkipped)
    state.progress = { samples: state.progress.samples + advanced, tokens: state.tokens };
  state.step = step;
  state.samples += batch;
  state.tokens += batch * run.seqLength;
  return { ...result, batch, isSkipped };
}

async function evaluate(run: Run, knobs: Knobs, state: State): Promise<void> {
  for (let batch = 1; batch <= EVALUATION_BATCHES; batch += 1) {
    console.log(`Evaluating iter ${batch}/${EVALUATION_BATCHES}`);
    if (knobs.evalMs > 0) await sleep(knobs.evalMs / EVALUATION_BATCHES);
  }
  console.log(run.voice.validation(state.step, validationLoss(state.weights, run.mix)));
}

function reasonToExit(run: Run, knobs: Knobs, step: number, termed: boolean): string | null {
  const minutes = performance.now() / knobs.minuteMs;
  if (termed) return 'after receiving SIGTERM.';
  if (run.exitAfterMinutes > 0 && minutes > run.exitAfterMinutes) return `after ${minutes} minutes`;
  return due(step, run.exitEvery) ? `at iteration ${step}` : null;
}

/** False if it left before its last step, or at it but by an exit flag. */
async function loop(run: Run, knobs: Knobs, state: State, strikes: Strikes): Promise<boolean> {
  const { lastStep, seqLength, mix, seed } = run;
  const data = { mix, seed, pool: run.poolAt(state.step), corpusSamples: knobs.corpusSamples };
  let termed = false;
  if (run.handlesTerm) process.removeAllListeners('SIGTERM').on('SIGTERM', () => (termed = true));

  while (state.step < lastStep && state.tokens < run.lastToken) {
    const began = performance.now();
    await strikeBefore(state.step + 1, state, strikes);
    const result = advance(run, data, state, strikes);
    const left = knobs.stepMs - (performance.now() - began);
    await (left > 0 ? sleep(Math.ceil(left)) : breathe());

    const { step, samples, tokens } = state;
    const rate = rateOf(state.schedule, state.progress);
    const elapsedMs = performance.now() - began;
    const report = { ...result, step, lastStep, samples, tokens, seqLength, rate, elapsedMs };
    if (due(step, run.logEvery)) console.log(run.voice.progress(report));
    if (due(step, run.evalEvery)) await evaluate(run, knobs, state);

    const exit = reasonToExit(run, knobs, step, termed);
    const last = step === lastStep && !run.savesLastStepAgain;
    if (due(step, run.saveEvery) || exit || last) await save(run, knobs, state);
    if (exit) {
      console.log(`[exiting program ${exit}]`);
      return false;
    }
    await passGate(knobs, step);
  }
  return true;
}

export async function train(run: Run, knobs: Knobs): Promise<void> {
  const saveDir = run.saveDir && resolve(run.saveDir);
  const strikes = faultsIn(knobs, saveDir ?? process.cwd());
  const { state, loadedStep } = resume(run, strikes);
  record({ kind: 'start', loadedStep, loadDir: run.load && resolve(run.load.dir), saveDir });
  if (run.load?.required && loadedStep === null) {
    return console.log(">> '--exit-on-missing-checkpoint' set ... exiting. <<");
  }
  if (strikes('hang-start', state.step)) await hang();
  await passGate(knobs, state.step);

  if (run.rangeTest) rangeTest(run, state, run.rangeTest);
  else if (!(await loop(run, knobs, state, strikes))) return;
  console.log('[after training is done]');
  if (state.step === 0) return;
  if (run.savesLastStepAgain) await save(run, knobs, state);
  if (run.evalEvery > 0) await evaluate(run, knobs, state);
}
