// What `plan` makes of a definition. Stages are stored as JSON, so fields are added, never changed.
import type { BatchSchedule } from './batch.ts';
import type { CheckpointLayout } from './checkpoint-layout.ts';
import type { LogFormat } from './log-format.ts';
import type { RateSchedule } from './rate.ts';
import type { StageKind } from './states.ts';

export interface Plan {
  name: string;
  cluster: string;
  outputDir: string;
  budget: { nodeHours: number } | null;
  /** Every stage comes after those that it depends on. */
  stages: PlannedStage[];
  warnings: Mistake[];
}

export interface Mistake {
  /** Such as `stages[2].at[0]`. */
  path: string;
  message: string;
  line?: number;
  /** A stable name for the kind of warning. */
  code?: string;
  stage?: string;
}

/** What only running could tell, by the name of the stage that told. Planning again applies it. */
export type Outcomes = Record<string, Outcome>;

export interface Outcome {
  /** How many of the stage's `fallbacks` have been used. */
  fallback?: number;
  /** On a stage with `from: { best }`: the stage that won. */
  best?: string;
  /** On a range test. */
  suggestedRate?: number;
  /** On an external run: the allowed values in its own record. Empty if it has none. */
  recorded?: Record<string, string>;
}

/** A stage that has drawn samples, or has a job that may be doing so. */
export interface BegunStage {
  spec: PlannedStage;
  /** The furthest step that it has saved, or that a job of it may yet save, with its present pool. */
  reach: number;
  /** The same, with a pool that it had before. */
  earlierReach: number;
}

export type BegunStages = ReadonlyMap<string, BegunStage>;

export interface PlannedStage {
  name: string;
  /** The stage of the definition that this one was expanded from. */
  group: string;
  /** The id of the pair that it was expanded from, if that has one. */
  id: string | null;
  kind: StageKind;
  /** `<outputDir>/<name>`. */
  dir: string;
  source: Source | null;
  /** Stages that must succeed first, besides a final source: a range test, or a parent task. */
  after: string[];
  /**
   * The candidates of `from: { best }` while no outcome names a winner. Until then the rest of
   * this stage is planned from the first of them, and it must not start.
   */
  bestOf: string[] | null;
  /** 0 without a source and after a weights-only restart. For a task, its checkpoint's step. */
  startStep: number;
  /** Null for an external run with no `until`. For a task, the same as `startStep`. */
  endStep: number | null;
  /** Null when the stage writes none (a task, a range test): it then succeeds by exiting with 0. */
  checkpoints: Checkpoints | null;
  /** Null for an external run. */
  launch: Launch | null;
  /** Null for a task. */
  training: Training | null;
  /** Null when the command chooses its own data. */
  data: DataMix | null;
  /** The log that an external run writes, if it names one. */
  logFile: string | null;
  policy: Policy;
}

export interface StageFolder {
  dir: string;
  /** Tells this stage's weights from those that another definition left there. */
  identity: string;
  /** The stage is known to have run there. */
  owned: boolean;
}

export interface Source {
  /** The stage that holds the checkpoint: the parent, or the ancestor that `at` reaches. */
  stage: string;
  step: number;
  /** The tokens that the checkpoint was trained on, if its batch is known. */
  tokens: number | null;
  /** The folder with the step folder in it. For a task's child, that task's own `source/`. */
  dir: string;
  layout: CheckpointLayout;
  /** It is safe to pin only once `stage` has succeeded. */
  final: boolean;
}

export interface Checkpoints {
  /** `<dir>/checkpoints`, or an external run's `checkpointDir`. */
  dir: string;
  layout: CheckpointLayout;
  saveEvery: number | null;
}

export interface Launch {
  workdir: string;
  setup: string;
  command: string;
  /** For a job that starts from `source/` or from nothing. Holds the `ANNEAL_*` variables too. */
  env: Record<string, string>;
  args: string[];
  /** For a job that goes on from the stage's own checkpoints: changes to `env`, and all arguments. */
  resume: { env: Record<string, string>; args: string[] } | null;
  /** The names in `env` that the plan chose. They are set again after `setup`. */
  plannedEnv: string[];
  /** Variables that would overrule the plan, such as `TRAIN_TOKENS`. They are unset after `setup`. */
  unsetEnv: string[];
  /** Values marked secret, as the definition holds them. They are not in `env` or in the script. */
  secretEnv: Record<string, string>;
  resources: Resources;
}

export interface Resources {
  nodes: number;
  walltimeSeconds: number;
  queue: string | null;
  /** Set at a site whose queues are Slurm QOSes, not partitions. */
  queueIsQos?: boolean;
  account: string | null;
  filesystems: string[];
  gpusPerNode: number | null;
  /** Passed through, one a line, without the `#PBS` or `#SBATCH`. */
  directives: string[];
}

export interface Training {
  trainer: string;
  log: LogFormat;
  /** Null where the definition does not say. */
  batch: BatchSchedule | null;
  rate: RateSchedule | null;
  /** The absolute path of the table that a learning-rate range test writes. */
  rangeTestFile: string | null;
  /** True while `rate` rests on a guess, because the range test that sets it has not reported. */
  provisionalRate: boolean;
  /** Micro batches a step, at the first step. Null where the batch or the GPUs are not known. */
  accumulation: number | null;
  /** Null for a range test. Absent where version 1 stored the stage. */
  order?: SampleOrder | null;
  /** On an external run and the stages that descend from it, if its trainer records its settings. */
  runSettings?: RunSettingsUse;
}

export interface SampleOrder {
  /** Null for an external run whose length is not known. */
  pool: SamplePool | null;
  /** The pools that it drew from up to each step, before a revision took it past them. */
  earlier: { until: number; pool: SamplePool }[];
  /** The step at which its lineage began on this data. */
  dataStartStep: number;
  /** The expected share of its samples that its lineage has trained on, where that can be told. */
  repeated: number | null;
}

/** The samples that a trainer lays out in order when it starts. */
export interface SamplePool {
  /** The furthest step that it was made for. */
  horizon: number;
  /** Null where the batch is not known: it is then `horizon` batches. */
  samples: number | null;
  /** False where the trainer is left to make a pool of the stage's own length. */
  shared: boolean;
  /** The step from which the trainer counts its place in the data, usually 0. */
  phaseStep: number;
}

export interface RunSettingsUse {
  /** The external run, and the file in which it records its settings. */
  stage: string;
  file: string;
  /** The allowed values in that file. Null until it has been read. */
  taken: Record<string, string> | null;
}

export interface DataMix {
  /** `<dir>/data-list.txt`. */
  file: string;
  /** Shares are above 0 and sum to 1. `list` is an absolute path on the cluster. */
  parts: DataPart[];
  /** The form of list that the trainer reads. Give it to `mixLists`. */
  columns: 2 | 3;
}

export interface DataPart {
  dataset: string;
  list: string;
  share: number;
  /** The tokens in the dataset, if the definition says. */
  size: number | null;
  /** The tokens of it that the source checkpoint was trained on, as far as they are known. */
  seen: number;
  /** Its tokens in the trainer's pool, and the expected share of repeats, where they can be told. */
  draw?: { pool: number; repeated: number };
}

export interface Policy {
  retries: number;
  retryDelayMs: number;
  queueAhead: number;
  /** Higher goes first when a cap on live jobs is reached. */
  priority: number;
  guards: Guards;
  recover: Recovery | null;
  /** Whether to delete `source/` once the stage and the tasks that pin from it have succeeded. */
  releaseSource: boolean;
  /** How long an external run's last checkpoint must rest; null for twice the poll interval. */
  settleMs: number | null;
}

export interface Guards {
  /** Null turns the guard off. */
  startupMs: number | null;
  stallMs: number | null;
  /** True when the definition gave no `stall`, so that the run's own pace may shorten it. */
  learnStall: boolean;
  divergence: 'rollback' | 'stop' | 'alert' | 'off';
  plan: 'stop' | 'alert' | 'off';
}

/** The loss that a stage must get down to by `byStep`. */
export interface Recovery {
  level: { kind: 'absolute'; loss: number } | { kind: 'relative'; factor: number };
  byStep: number;
  fallbacksLeft: number;
}

/** All that the written list depends on, without what the plan adds for show. */
export function listsAndShares(data: DataMix | null): [list: string, share: number][] | null {
  return data && data.parts.map(({ list, share }) => [list, share]);
}
