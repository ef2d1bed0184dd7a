// The state that a run starts from.
import { join } from 'node:path';
import { readCheckpoint, type State } from './checkpoint.ts';
import type { Strikes } from './knobs.ts';
import { newOptimizer, randomWeights } from './model.ts';
import { seeded } from './random.ts';
import { restoreSchedule } from './rate.ts';
import type { Load, Run } from './run.ts';

function restore(fresh: State, saved: State, load: Load, strikes: Strikes): State {
  const { weights, diverged, step, samples, tokens } = saved;
  if (load.take === 'weights') return { ...fresh, weights, diverged };

  const withOptimizer = load.take === 'all';
  let { schedule } = fresh;
  if (withOptimizer) schedule = restoreSchedule(schedule, saved.schedule, load.policy);
  if (strikes('old-rate', step)) schedule = saved.schedule;
  // The schedule's place is saved with the optimizer, so a run without that warms up again.
  const {
    optimizer,
    optimizerName = fresh.optimizerName,
    progress,
  } = withOptimizer ? saved : fresh;
  const kept = { weights, diverged, step, samples, tokens, optimizer, optimizerName };
  return { ...fresh, ...kept, schedule, progress };
}

/** `loadedStep` is null for random weights. A missing tracker is only a warning. */
export function resume(run: Run, strikes: Strikes): { state: State; loadedStep: number | null } {
  const { load, layout, voice } = run;
  const fresh: State = {
    step: 0,
    samples: 0,
    tokens: 0,
    weights: randomWeights(seeded(`weights ${run.seed}`)),
    optimizer: newOptimizer(),
    optimizerName: run.optimizerName,
    schedule: run.schedule,
    progress: { samples: 0, tokens: 0 },
    mix: run.mix,
    diverged: false,
  };
  if (!load) return { state: fresh, loadedStep: null };

  const folder = load.folder ?? layout.latest(load.dir);
  if (folder === null || strikes('restart', 0)) {
    console.log(voice.noCheckpoint(load.dir));
    return { state: fresh, loadedStep: null };
  }
  const saved = readCheckpoint(join(load.dir, folder), layout);
  const state = restore(fresh, saved, load, strikes);
  console.log(voice.loaded(load.dir, state.step));
  return { state, loadedStep: saved.step };
}
