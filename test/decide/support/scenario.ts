// A test plays the cluster, the workers and the people: it gives facts and commands, one at a time.
// `decide` runs after each, as it does in the service, and the test reads what a user or worker would.
import { decide } from '../../../services/decide/index.ts';
import { firstSnapshot } from '../../support/simulation/snapshot.ts';
import { EMPTY_DIGEST, planStage } from './stages.ts';

export { HOUR, MINUTE, nanAt, SECOND } from './stages.ts';

/** Every scenario begins at 2026-01-01T00:00:00Z. */
export const START = Date.UTC(2026, 0, 1);

const stored = (value) => JSON.parse(JSON.stringify(value));
const frozen = (value) => JSON.parse(JSON.stringify(value), (_key, each) => Object.freeze(each));

/** Returns the campaign as `run`, and each stage under its name. */
export function campaign(stages: Record<string, object>, { budget = null } = {}) {
  const run = new Campaign(stages, budget);
  const handles = Object.entries(stages).map(([name, fields]) => [
    name,
    new Stage(run, name, fields),
  ]);
  return { run, ...Object.fromEntries(handles) };
}

class Campaign {
  now = START;
  /** Every job that was ever wanted, by its token. */
  jobs = new Map();
  history = [];
  submitted = 0;
  away = false;

  constructor(stages, nodeHours) {
    const specs = [];
    for (const [name, fields] of Object.entries(stages)) specs.push(planStage(name, fields, specs));
    this.snapshot = stored(firstSnapshot({ name: 'demo', budget: { nodeHours }, stages: specs }));
    this.snapshot.cluster.watchedAt = START;
    this.decide();
  }

  decide(command?) {
    if (this.away) return;
    this.decision = decide(frozen(this.snapshot), this.now, command);
    this.history.push(...this.decision.events);
    this.snapshot = stored(this.decision.next);
    for (const stage of this.snapshot.stages) {
      for (const job of stage.jobs) {
        job.token ??= `t${this.jobs.size + 1}`;
        this.jobs.set(job.token, job);
      }
      stage.jobs = stage.jobs.filter((job) => job.status.state !== 'ended');
    }
  }

  /** Time passes, and the cluster has been read up to its end. */
  wait(ms: number) {
    this.now += ms;
    this.snapshot.cluster.watchedAt = this.now;
    this.decide();
  }

  /** Time passes, and the cluster cannot be read. */
  waitUnwatched(ms: number, cluster = {}) {
    this.now += ms;
    Object.assign(this.snapshot.cluster, cluster);
    this.decide();
  }

  /** All that happens in `facts` reaches one decision. */
  atOnce(facts: () => void) {
    this.away = true;
    facts();
    this.away = false;
    this.decide();
  }

  /** Changes what the store loads beside the facts, such as `budgetNodeHours` or `planError`. */
  set(fields) {
    Object.assign(this.snapshot, fields);
    this.decide();
  }

  ask(kind: 'pause' | 'resume' | 'cancel') {
    this.decide({ kind });
  }

  get status() {
    return this.snapshot.status;
  }

  get says() {
    return `${this.status.state}: ${this.status.reason}`;
  }

  /** The types of the latest decision's events. */
  get news() {
    return this.decision.events.map(({ type }) => type);
  }

  get wakesIn() {
    return this.decision.wakeAt === null ? null : this.decision.wakeAt - this.now;
  }

  /** The data of all events of one type so far. */
  events(type: string) {
    return this.history.filter((event) => event.type === type).map(({ data }) => data);
  }
}

function withLog(log, { behind = false, error = null, ...digest }) {
  return { digest: { ...EMPTY_DIGEST, ...log?.digest, ...digest }, behind, error };
}

class Stage {
  constructor(run, name, fields) {
    Object.assign(this, { run, name, fields });
  }

  get snapshot() {
    return this.run.snapshot.stages.find(({ spec }) => spec.name === this.name);
  }

  get status() {
    return this.snapshot.status;
  }

  get state() {
    return this.status.state;
  }

  get says() {
    return `${this.state}: ${this.status.reason}`;
  }

  get operation() {
    return this.status.operation;
  }

  /** The state of each live job, with what the worker is to do to it: `queued, to withdraw`. */
  get jobs() {
    return this.snapshot.jobs.map(({ status: { state, stop } }) =>
      stop ? `${state}, to ${stop.kind}` : state,
    );
  }

  /** What its guards have done so far: `stall resubmit`. */
  get trips() {
    return this.events('guard.tripped').map(({ guard, action }) => `${guard} ${action}`);
  }

  events(type: string) {
    return this.run.events(type).filter(({ stage }) => stage === this.name);
  }

  /** The job that is wanted and that the scheduler does not have yet. */
  get pending() {
    const job = this.snapshot.jobs.find(({ schedulerId }) => schedulerId === null);
    if (!job) throw new Error(`${this.name} wants no job. It is ${this.says}`);
    return new Job(this, job.token);
  }

  submit() {
    const job = this.pending;
    job.snapshot.schedulerId = String((this.run.submitted += 1));
    return job.see({ tried: true });
  }

  /** Takes the stage to a running job, with its pin if that is asked for. */
  start() {
    if (this.operation?.kind === 'prepare') this.pin();
    return this.submit().start();
  }

  /** One job does all its work. */
  finish() {
    return this.start().finish();
  }

  save(savedStep: number) {
    Object.assign(this.status, { savedStep, savedAt: this.run.now });
    this.run.decide();
  }

  /** An external run's log. */
  log(fields) {
    this.set({ log: withLog(this.snapshot.log, fields) });
  }

  /** Changes what the store loads beside the facts, such as `sourceLoss` or `watchError`. */
  set(fields) {
    Object.assign(this.snapshot, fields);
    this.run.decide();
  }

  /** A new plan for it. Its jobs' script changes if `launchHash` does. */
  revise({ launchHash = this.snapshot.launchHash, ...fields }) {
    this.fields = { ...this.fields, ...fields };
    const specs = this.run.snapshot.stages.map(({ spec }) => spec);
    this.set({ spec: planStage(this.name, this.fields, specs), launchHash });
  }

  /** The worker reports on the stage's operation. */
  answer(outcome) {
    if (!this.operation) throw new Error(`${this.name} has no operation. It is ${this.says}`);
    this.status.operationResult = { serial: this.operation.serial, ...outcome };
    this.run.decide();
  }

  pin() {
    this.answer({ kind: 'prepared', pinned: { bytes: 800, ownBytes: 0 } });
  }

  rolledBackTo(step: number | null) {
    this.answer({ kind: 'rolled-back', step, folder: 'abandoned/1' });
  }

  failOperation(message: string, doubtful = false) {
    this.answer({ kind: 'failed', message, doubtful });
  }

  ask(what: 'retry' | 'cancel' | 'release' | 'rollback', step?: number) {
    this.run.decide({ kind: `${what}-stage`, stage: this.name, step });
  }
}

class Job {
  constructor(stage, token) {
    Object.assign(this, { stage, run: stage.run, token });
  }

  get snapshot() {
    return this.run.jobs.get(this.token);
  }

  get status() {
    return this.snapshot.status;
  }

  see(facts) {
    Object.assign(this.snapshot.facts, facts);
    this.run.decide();
    return this;
  }

  /** The scheduler's word on it, as a fact. */
  polled(state: string, more = {}) {
    const { facts, schedulerId: id } = this.snapshot;
    const runCount = facts.started || state === 'running' ? 1 : 0;
    const plain = { cause: null, exitCode: null, nodes: [], usedSeconds: null };
    return { id, state, since: this.run.now, runCount, ...plain, ...more };
  }

  poll(state: string, more = {}) {
    this.snapshot.comment = more.comment ?? null;
    return this.see({ scheduler: this.polled(state, more) });
  }

  /** The job's own marker says that it has loaded the newest checkpoint. */
  start() {
    const { spec, status } = this.stage.snapshot;
    const step = spec.checkpoints ? (status.savedStep ?? spec.startStep) : null;
    const started = { stamp: this.run.now, at: this.run.now, step };
    return this.see({ claim: this.snapshot.schedulerId, started });
  }

  /** Its log's digest changes, or whether the log is `behind` or has an `error`. */
  log(fields) {
    this.snapshot.log = withLog(this.snapshot.log, fields);
    this.run.decide();
    return this;
  }

  /** Its log shows a new step. */
  train(step: number, more = {}) {
    const last = { step, at: this.run.now };
    const first = this.snapshot.log?.digest.first ?? last;
    return this.log({ first, last, activeAt: last.at, ...more });
  }

  /** Its exit marker, as a fact. */
  exited(code: number, note = 'ran', message = '') {
    return { stamp: this.run.now, at: this.run.now, code, note, message };
  }

  /** It is over and all of it has been read. Without a `code` it left no exit marker. */
  end({ code, note, message, signs = {}, logTail = '', state = 'ended', ...scheduler } = {}) {
    return this.see({
      ...(code !== undefined && { exit: this.exited(code, note, message) }),
      ...(state && { scheduler: this.polled(state, scheduler) }),
      settled: { at: this.run.now, logTail, signs },
    });
  }

  crash(more = {}) {
    return this.end({ code: 1, ...more });
  }

  finish() {
    const { checkpoints } = this.stage.snapshot.spec;
    if (checkpoints) this.stage.save(this.snapshot.endStep);
    return this.end({ code: 0 });
  }

  /** The scheduler confirms that it was deleted, by Anneal or by someone else. */
  deleted() {
    return this.end({ cause: 'deleted' });
  }
}
