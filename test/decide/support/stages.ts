// Planned stages, in the few fields that `decide` reads. The planner takes longer to load than all
// these tests take to run, and a mutation run loads them thousands of times.
import type { PlannedStage } from '../../../services/model/stage.ts';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

const GUARDS = {
  startupMs: 45 * MINUTE,
  stallMs: 30 * MINUTE,
  learnStall: true,
  divergence: 'rollback',
  plan: 'stop',
};
const NO_GUARDS = {
  startupMs: null,
  stallMs: null,
  learnStall: false,
  divergence: 'off',
  plan: 'off',
};

/** By default: 100 steps of 64 tokens, saved every 10, in jobs of 4 nodes and 6 hours. */
export function planStage(
  name: string,
  { from, ...fields },
  earlier: PlannedStage[],
): PlannedStage {
  const parent = earlier.find((stage) => stage.name === from);
  const {
    kind = 'train',
    at = parent?.endStep ?? 0,
    until = kind === 'task' ? at : parent ? at + 30 : 100,
    after = [],
    bestOf = null,
    saveEvery = 10,
    nodes = 4,
    walltime = 6 * HOUR,
    data = null,
    training = {},
    guards = {},
    ...policy
  } = fields;
  const batch = { seqLength: 8, segments: [{ step: 0, samples: 0, tokens: 0, global: 8 }] };
  const saves = kind !== 'task' && !training.rangeTestFile;
  return {
    name,
    kind,
    dir: `/runs/${name}`,
    source: parent ? { stage: parent.name, step: at, final: at === parent.endStep } : null,
    after: parent?.kind === 'task' ? [parent.name, ...after] : after,
    bestOf,
    startStep: at,
    endStep: until,
    checkpoints: saves ? { dir: `/runs/${name}/checkpoints`, saveEvery } : null,
    launch: kind === 'external' ? null : { resources: { nodes, walltimeSeconds: walltime / 1000 } },
    training: kind === 'task' ? null : { batch, rangeTestFile: null, order: null, ...training },
    data,
    policy: {
      retries: 3,
      retryDelayMs: MINUTE,
      queueAhead: 0,
      priority: kind === 'task' ? 0 : 20,
      recover: null,
      releaseSource: false,
      settleMs: null,
      ...policy,
      guards: { ...(kind === 'task' ? NO_GUARDS : GUARDS), ...guards },
    },
  };
}

export const EMPTY_DIGEST = {
  first: null,
  last: null,
  activeAt: null,
  longestPauseMs: 0,
  saves: 0,
  evaluations: 0,
  secondsPerStep: null,
  loss: null,
  smoothedLoss: null,
  recoveredTo: null,
  opening: null,
  validation: null,
  suspectSince: null,
  divergence: null,
  mismatch: null,
  signs: {},
  unreadable: null,
};

/** What the log reader finds when the loss is NaN at `step`, and was last sound at `since`. */
export const nanAt = (step: number, since = step) => ({
  divergence: { kind: 'nan', step, since, message: `NaN at step ${step}.`, lines: [] },
});
