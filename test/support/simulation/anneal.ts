// The real `plan` and `decide`, with a stand-in for the workers, on a simulated cluster.
import { targetForName } from '../../../services/schedulers/cluster.ts';
import type { Command } from '../../../services/model/commands.ts';
import { decide } from '../../../services/decide/index.ts';
import type { StageSnapshot } from '../../../services/decide/snapshot.ts';
import { readDefinition } from '../../../services/definition/index.ts';
import { plan } from '../../../services/plan/index.ts';
import type { Plan } from '../../../services/model/stage.ts';
import type { SimCluster, SimJob } from './cluster.ts';
import { lookAt, type Rhythm } from './facts.ts';
import { firstSnapshot } from './snapshot.ts';

export function planOf(definition: object): Plan {
  const read = readDefinition(
    JSON.stringify({ version: 1, name: 'sim', cluster: 'sim', ...definition }),
  );
  return plan(read.definition, targetForName('sim'));
}

/** `check` is shown each snapshot with its decision. */
export function simulateAnneal(
  planned: Plan,
  cluster: SimCluster,
  { watchMs = 5000, rhythm = {} as Rhythm, check = undefined } = {},
) {
  let snapshot = firstSnapshot(planned, watchMs);
  let wakeAt: number | null = 0;
  let busy = false;
  const real = new Map<string, SimJob>();
  const events = [];
  const endedJobs = [];
  let tokens = 0;
  rhythm = { longestPauseMs: 0, evaluateEvery: 100, ...rhythm };

  const mapStages = (change: (stage: StageSnapshot) => StageSnapshot) => {
    snapshot = { ...snapshot, stages: snapshot.stages.map(change) };
  };

  function observe() {
    const now = cluster.now();
    snapshot = { ...snapshot, cluster: { ...snapshot.cluster, watchedAt: now } };
    mapStages((stage) => {
      if (stage.jobs.length === 0) return stage;
      const savedStep = cluster.savedStep(stage.spec.name);
      const isNew = (savedStep ?? -1) > (stage.status.savedStep ?? -1);
      return {
        ...stage,
        status: isNew ? { ...stage.status, savedStep, savedAt: now } : stage.status,
        jobs: stage.jobs.map((job) =>
          real.has(job.token) ? lookAt(cluster, real.get(job.token), job, rhythm) : job,
        ),
      };
    });
  }

  function reconcile(command?: Command) {
    const decision = decide(snapshot, cluster.now(), command);
    ({ wakeAt, next: snapshot } = decision);
    for (const event of decision.events) events.push({ ...event, at: cluster.now() });
    mapStages((stage) => {
      if (stage.jobs.length === 0) return stage;
      endedJobs.push(
        ...stage.jobs
          .filter((job) => job.status.state === 'ended')
          .map((job) => ({ stage: stage.spec.name, ...job.status })),
      );
      const jobs = stage.jobs.filter((job) => job.status.state !== 'ended');
      return {
        ...stage,
        jobs: jobs.map((job) => (job.token ? job : { ...job, token: `t${(tokens += 1)}` })),
      };
    });
    check?.(snapshot, decision);
  }

  function doOperation({ spec, status: { operation, savedStep } }: StageSnapshot) {
    const own = cluster.folder(spec.name);
    if (operation.kind === 'prepare') {
      const pinned = !spec.source || cluster.pin(spec);
      return pinned
        ? { kind: 'prepared', pinned: { bytes: 1, ownBytes: 0 } }
        : { kind: 'failed', message: 'Gone.', doubtful: false };
    }
    if (operation.kind === 'release') {
      own.source = null;
      return { kind: 'released' };
    }
    if (cluster.live().some((job) => job.spec.name === spec.name && job.state === 'running')) {
      cluster.wrongs.push(`${spec.name} was rolled back under a running job`);
    }
    own.saved = own.saved.filter(({ step }) => step <= Math.min(operation.step, savedStep ?? -1));
    return { kind: 'rolled-back', step: cluster.savedStep(spec.name), folder: 'aside' };
  }

  /** Carries out the intents. True if there were any. */
  function act() {
    let acted = false;
    mapStages((stage) => {
      const { operation, operationResult } = stage.status;
      if (stage.jobs.length === 0 && !operation) return stage;
      const jobs = stage.jobs.toReversed().map((job) => {
        const { stop } = job.status;
        const onCluster = real.get(job.token);
        if (!onCluster) {
          acted = true;
          const after = stage.jobs.flatMap((other) => real.get(other.token) ?? []);
          real.set(job.token, cluster.submit(stage.spec, after));
          return { ...job, schedulerId: real.get(job.token).id, facts: { tried: true } };
        }
        if (
          stop &&
          onCluster.state !== 'ended' &&
          (stop.kind === 'kill' || onCluster.from === undefined)
        ) {
          acted = true;
          onCluster.voided = true;
          cluster.kill(onCluster);
        }
        return job;
      });
      const result =
        operation && !operationResult ? { ...doOperation(stage), serial: operation.serial } : null;
      acted ||= result !== null;
      return {
        ...stage,
        jobs: jobs.reverse(),
        status: result ? { ...stage.status, operationResult: result } : stage.status,
      };
    });
    return acted;
  }

  const isOver = () => !['active', 'paused'].includes(snapshot.status.state);

  return {
    events,
    endedJobs,
    snapshot: () => snapshot,
    stage: (name: string) => snapshot.stages.find((stage) => stage.spec.name === name).status,
    command(command: Command) {
      reconcile(command);
      busy = true;
    },
    /** Every reaction costs a whole look: nothing is known or done between two. */
    runUntil(limit: number) {
      while (cluster.now() < limit && (!isOver() || busy)) {
        // A line of log is news too, but only the first and a NaN could change a decision.
        const inLogs = cluster
          .live()
          .flatMap((job) =>
            [job.from + 1, job.nanStep].map((step) => cluster.timeOfStep(job, step)),
          )
          .filter((at) => at > cluster.now());
        const due = busy ? 0 : Math.min(cluster.nextEventAt(), wakeAt ?? Infinity, ...inLogs);
        const at = Math.ceil(Math.max(due, cluster.now() + 1) / watchMs) * watchMs;
        cluster.advanceTo(Math.min(at, limit));
        if (at > limit) return;
        observe();
        reconcile();
        busy = act();
      }
    },
    /** The cluster goes on, and Anneal sees and does nothing. */
    stayAway(ms: number) {
      cluster.advanceTo(cluster.now() + ms);
      busy = true;
    },
  };
}
