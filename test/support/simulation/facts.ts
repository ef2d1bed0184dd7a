// What a look at the simulated cluster shows of a job, in the terms that `decide` takes.
import type { JobSnapshot } from '../../../services/decide/snapshot.ts';
import { newLog } from '../../../services/logs/log-state.ts';
import type { SimCluster, SimJob } from './cluster.ts';

const CAUSES = { walltime: 'walltime', node_failure: 'node_failure', deleted: 'deleted' };
const CODES = {
  finished: 0,
  done: 0,
  void: 0,
  crash: 1,
  walltime: -29,
  node_failure: -20,
  deleted: 271,
};

export interface Rhythm {
  /** The longest silence of a healthy job. */
  longestPauseMs: number;
  evaluateEvery: number;
}

export function lookAt(
  cluster: SimCluster,
  real: SimJob,
  job: JobSnapshot,
  rhythm: Rhythm,
): JobSnapshot {
  const now = cluster.now();
  const state = real.state === 'held' ? 'queued' : real.state;
  const ran = real.from !== undefined;
  const facts = { ...job.facts };
  facts.scheduler = {
    id: real.id,
    state,
    cause: CAUSES[real.ending] ?? null,
    exitCode: CODES[real.ending] ?? null,
    comment: null,
    nodes: [],
    runCount: Number(ran),
    usedSeconds: state === 'ended' ? (ran ? (real.endedAt - real.startAt) / 1000 : 0) : null,
    since: facts.scheduler?.state === state ? facts.scheduler.since : now,
    staysGone: false,
  };
  if (ran || real.ending === 'done') facts.claim = real.id;
  if (ran)
    facts.started = {
      stamp: real.startAt,
      at: real.startAt,
      step: real.spec.checkpoints ? real.from : null,
    };
  if (['finished', 'crash', 'done'].includes(real.ending)) {
    const note = real.ending === 'done' ? 'done' : 'ran';
    facts.exit = {
      stamp: real.endedAt,
      at: real.endedAt,
      code: CODES[real.ending],
      note,
      message: '',
    };
  }
  if (state === 'ended') facts.settled = { at: now, logTail: '', signs: {} };
  const log = ran ? { digest: digestOf(cluster, real, rhythm), behind: false, error: null } : null;
  return { ...job, facts, log };
}

function digestOf(cluster: SimCluster, real: SimJob, { longestPauseMs, evaluateEvery }: Rhythm) {
  const { digest } = newLog();
  const step = cluster.stepOf(real);
  if (step === real.from) return digest;
  const at = cluster.timeOfStep(real, step);
  const diverged = step >= (real.nanStep ?? Infinity);
  return {
    ...digest,
    first: { step: real.from + 1, at: cluster.timeOfStep(real, real.from + 1) },
    last: { step, at },
    activeAt: at,
    longestPauseMs,
    saves: real.saves,
    evaluations: Math.floor(step / evaluateEvery) - Math.floor(real.from / evaluateEvery),
    loss: 2,
    divergence: diverged
      ? { kind: 'nan', step: real.nanStep, since: real.nanStep, message: 'NaN.', lines: [] }
      : null,
  };
}
