// A cluster and its trainers on a simulated clock. It keeps its own record of what went wrong.
import type { PlannedStage } from '../../../services/model/stage.ts';

export interface Fault {
  kind: 'crash' | 'hang' | 'nan' | 'node_failure';
  at: number;
}

export interface Physics {
  stepMs: number;
  /** From a job's start to its first step. */
  startupMs: number;
  /** From becoming eligible to starting. */
  queueWait(job: SimJob, now: number): number;
  /** What befalls a job that starts now, if anything. */
  faultOf(job: SimJob, now: number): Fault | null;
}

export interface SimJob {
  id: string;
  spec: PlannedStage;
  after: SimJob[];
  state: 'held' | 'queued' | 'running' | 'ended';
  startAt?: number;
  endedAt?: number;
  voided?: boolean;
  /** Set once it has got as far as running its command. */
  from?: number;
  fault?: Fault | null;
  /** The first step with a NaN. */
  nanStep?: number;
  ending?: 'finished' | 'done' | 'void' | 'walltime' | 'crash' | 'node_failure' | 'deleted';
  saves: number;
}

interface Checkpoint {
  step: number;
  poisoned: boolean;
}

export function createCluster(physics: Physics) {
  const folders = new Map<
    string,
    { saved: Checkpoint[]; source: Checkpoint | null; done: boolean }
  >();
  const jobs: SimJob[] = [];
  let live: SimJob[] = [];
  const wrongs: string[] = [];
  let now = 0;

  function folder(name: string) {
    if (!folders.has(name)) folders.set(name, { saved: [], source: null, done: false });
    return folders.get(name);
  }
  const savedStep = (name: string) => folder(name).saved.at(-1)?.step ?? null;
  const trainsAt = (job: SimJob) => job.startAt + physics.startupMs;
  const timeOfStep = (job: SimJob, step: number) =>
    trainsAt(job) + (step - job.from) * physics.stepMs;
  const hangsAt = (job: SimJob) => (job.fault?.kind === 'hang' ? job.fault.at : Infinity);

  /** The last step that a job has done. */
  function stepOf(job: SimJob) {
    const until = Math.min(job.endedAt ?? now, hangsAt(job));
    const steps = Math.max(0, Math.floor((until - trainsAt(job)) / physics.stepMs));
    return Math.min(job.from + steps, job.spec.endStep);
  }

  function nextSave(job: SimJob) {
    const { checkpoints, endStep, name } = job.spec;
    if (!checkpoints) return endStep;
    const last = savedStep(name) ?? job.from;
    return Math.min(
      (Math.floor(last / checkpoints.saveEvery) + 1) * checkpoints.saveEvery,
      endStep,
    );
  }

  function nextOf(job: SimJob): [number, () => void] {
    if (job.state === 'held') return [Infinity, () => undefined];
    if (job.state === 'queued') return [job.startAt, () => start(job)];
    const step = nextSave(job);
    const saveAt = timeOfStep(job, step);
    const { fault } = job;
    const options: [number, () => void][] = [
      [saveAt <= hangsAt(job) ? saveAt : Infinity, () => save(job, step)],
      [job.startAt + job.spec.launch.resources.walltimeSeconds * 1000, () => end(job, 'walltime')],
    ];
    if (fault?.kind === 'crash' || fault?.kind === 'node_failure')
      options.push([fault.at, () => end(job, fault.kind)]);
    return options.reduce((first, each) => (each[0] < first[0] ? each : first));
  }

  function start(job: SimJob) {
    const { name, source, startStep, endStep, checkpoints } = job.spec;
    const own = folder(name);
    if (job.voided) return end(job, 'void');
    if (checkpoints ? savedStep(name) >= endStep : own.done) return end(job, 'done');
    if (live.some((other) => other.spec.name === name && other.state === 'running'))
      wrongs.push(`two writers in ${name}`);
    if (source && own.source?.step !== source.step)
      wrongs.push(`${name} started without its source`);
    if (own.source?.poisoned) wrongs.push(`${name} started from a poisoned checkpoint`);
    job.state = 'running';
    job.from = savedStep(name) ?? startStep;
    job.fault = physics.faultOf(job, now);
    if (own.saved.at(-1)?.poisoned) job.nanStep = job.from + 1;
    else if (job.fault?.kind === 'nan' && checkpoints) {
      job.nanStep =
        job.from + Math.max(1, Math.ceil((job.fault.at - trainsAt(job)) / physics.stepMs));
    }
  }

  function save(job: SimJob, step: number) {
    const own = folder(job.spec.name);
    if (job.spec.checkpoints) own.saved.push({ step, poisoned: step >= (job.nanStep ?? Infinity) });
    else own.done = true;
    job.saves += 1;
    if (step === job.spec.endStep) end(job, 'finished');
  }

  function end(job: SimJob, ending: SimJob['ending']) {
    if (job.state === 'ended') return;
    Object.assign(job, { state: 'ended', ending, endedAt: now });
    live = live.filter((each) => each !== job);
    live.forEach(release);
  }

  function release(job: SimJob) {
    if (job.state !== 'held' || job.after.some((each) => each.state !== 'ended')) return;
    job.state = 'queued';
    job.startAt = now + physics.queueWait(job, now);
  }

  const nextEventAt = () => Math.min(...live.map((job) => nextOf(job)[0]));

  return {
    physics,
    jobs,
    wrongs,
    folder,
    savedStep,
    stepOf,
    timeOfStep,
    hangsAt,
    nextEventAt,
    now: () => now,
    live: () => live,
    kill: (job: SimJob) => end(job, 'deleted'),
    submit(spec: PlannedStage, after: SimJob[] = []) {
      const job: SimJob = { id: `${jobs.length + 1}.sim`, spec, after, state: 'held', saves: 0 };
      jobs.push(job);
      live.push(job);
      release(job);
      return job;
    },
    /** False if the checkpoint is not there. */
    pin({ name, source }: PlannedStage) {
      const parent = folder(source.stage);
      const checkpoint =
        parent.saved.find(({ step }) => step === source.step) ??
        (parent.done ? parent.source : null);
      folder(name).source = checkpoint ?? null;
      return Boolean(checkpoint);
    },
    advanceTo(time: number) {
      for (let at = nextEventAt(); at <= time; at = nextEventAt()) {
        now = at;
        nextOf(live.find((job) => nextOf(job)[0] === at))[1]();
      }
      now = time;
    },
    nodeHours: (job: SimJob) =>
      job.from === undefined
        ? 0
        : (job.spec.launch.resources.nodes * ((job.endedAt ?? now) - job.startAt)) / 3_600_000,
  };
}

export type SimCluster = ReturnType<typeof createCluster>;
