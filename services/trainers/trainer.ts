// A trainer turns a planned run into its own variables and arguments. It runs nothing itself.
import type { python } from '../../generated/python.ts';
import type { shell } from '../../generated/shell.ts';
import type { BatchSchedule, Threshold } from '../model/batch.ts';
import type { CheckpointLayout } from '../model/checkpoint-layout.ts';
import type { LogFormat } from '../model/log-format.ts';
import type { RateSchedule } from '../model/rate.ts';
import type { Resources, SamplePool } from '../model/stage.ts';

/** Each is left out where neither the definition nor the user's own variables and flags give it. */
export interface Sizes {
  micro?: number;
  tensor?: number;
  pipeline?: number;
  sequence?: number;
}

export interface ScriptFormat {
  stepFolder?: string;
  tracker?: string;
  trackerHolds?: 'step' | 'folder';
  marker?: string;
  progress?: string;
  validation?: string;
}

/** What the user wrote. */
export interface UserInput {
  command: string;
  env: Record<string, string>;
  args: string[];
  hasSecrets: boolean;
}

/** What one job of a stage is to do. */
export interface PlannedRun {
  own: UserInput;
  resources: Resources;
  loadDir: string;
  saveDir: string;
  startStep: number;
  endStep: number;
  /** Take only the weights from `loadDir`. */
  weightsOnly: boolean;
  rangeTest: boolean;
  saveEvery: number | null;
  dataList: string | null;
  /** The sizes that this stage passes through, and the thresholds that they come from. */
  batch: BatchSchedule | null;
  thresholds: Threshold[];
  sizes: Sizes;
  accumulation: number | null;
  rate: RateSchedule | null;
  /** The pool that its lineage draws from. Null leaves the trainer to make one of this run's length. */
  order: (Omit<SamplePool, 'shared'> & { dataStartStep: number }) | null;
  /** Give the cooldown's fraction as S/T, for a fork that reads it so. */
  reversedFraction: boolean;
  exitAfterSeconds: number | null;
  /** The stage that wrote the source checkpoint, if its optimizer is loaded. */
  source: { resources: Resources | null; rate: RateSchedule | null } | null;
  /** The source checkpoint's step and what wrote it, even if only its weights are loaded. */
  origin?: {
    step: number;
    own: Pick<UserInput, 'command' | 'args'>;
    external: boolean;
    hasData: boolean;
    /** This stage's datasets that its lineage has trained on, but that writer has not. */
    returning: string[];
  };
}

/** A value of `true` is a bare switch. */
export type Options = Record<string, string | number | true>;

/** Options that would overrule a part of the plan. It is false or null where that part is absent. */
export type BarredOptions = { names: readonly string[]; overrules: string } | false | null;

export interface Invocation {
  env: Record<string, string | number>;
  /** Variables that the user's `env` and `setup` may overrule. */
  defaultEnv?: Record<string, string>;
  /** Appended to the user's arguments. */
  options: Options;
  /** Options that the trainer's own wrapper sets from `env`, with the values that they will have. */
  implied: Options;
  /** Variables that would overrule the plan, each with what it would overrule. */
  barredEnv: Record<string, string>;
  barredOptions: BarredOptions[];
  /** Shell to append to the command. */
  commandSuffix?: string;
}

/** About a field of the stage, such as `lr.shape`. With a `code` it is a warning, else an error. */
export interface FieldMistake {
  field: string;
  message: string;
  code?: string;
}

export type RunLength = Pick<PlannedRun, 'endStep' | 'thresholds'> & { batch: BatchSchedule };

/** How a trainer picks its samples. */
export interface Sampling {
  /**
   * What its order depends on. `pool`: the exact number of samples that it is told to train on.
   * `epochs`: how many epochs those come to. `fixed`: neither. `unknown`: whatever a script does.
   */
  order: 'pool' | 'epochs' | 'fixed' | 'unknown';
  /** The smallest pool with which it reaches a step, if that is not the samples up to there. */
  leastPool?(run: RunLength): number;
  /** It can be told to begin new data at that data's first sample. */
  hasPhases?: boolean;
  /** It keeps its place in each mix, but a dataset's order in one mix says nothing of another's. */
  ordersEachMix?: boolean;
  /** The user's variables or options that name the data. */
  dataNames?: string[];
  /** Those that change its order, the seed first, each with its default. */
  seeds?: Record<string, string>;
  /** Those that make the batch where the plan has none. The first gives it outright. */
  batchNames?: string[];
}

/** A file in the checkpoint folder, in which a run records its variables. It may hold secrets. */
export interface RunRecord {
  file: string;
  /** The only names that are read from it, and the only values. */
  names: string[];
  accepts(value: string): boolean;
  /** The variables whose defaults would make a branch another run. */
  vital: string[];
  read(values: Record<string, string>): RunSettings;
}

/** What a record says of its run. Each part is absent where it does not say. */
export interface RunSettings {
  env: Record<string, string>;
  /** `variables` are the same, as a user may give them instead. */
  batch?: { seqLength: number; global: number; variables: Record<string, string> };
  dataList?: string;
  horizon?: number;
  peak?: number;
  decay?: string;
  /** The curve in a definition's terms, counted in steps. */
  curve?: { warmup: number; decay?: 'cosine' | 'linear' | 'inverse-square-root'; until?: number };
  gpus?: number;
  /** A user's value for a variable, as `env` would spell it. */
  spell(name: string, value: string): string;
}

export interface Trainer {
  layout(format: ScriptFormat): CheckpointLayout;
  /** That of a run which Anneal did not launch, if it differs. */
  externalLayout?: CheckpointLayout;
  log(format: ScriptFormat): LogFormat;
  sampling: Sampling;
  runRecord?: RunRecord;
  listColumns: 2 | 3;
  defaultSaveEvery: number | null;
  /** What its learning-rate schedule counts. */
  counts: 'samples' | 'steps';
  /** Where a range test writes its table, under the save folder. Null if it has none. */
  rangeTestFile: string | null;
  /** The options in a user's arguments, in order. */
  readOptions(args: string[]): [name: string, value: string | true][];
  writeOption(name: string, value: Options[string]): string;
  /** The variable or option in which a user may already have given each of these. */
  names: Partial<Record<keyof Sizes | 'saveEvery' | 'exitAfter', string>>;
  /** The modules of Anneal's Python that its jobs get, besides those that all of them import. */
  python?: (keyof typeof python)[];
  /** Shell that its jobs run before `setup`. */
  prelude?: keyof typeof shell;
  /** The nearest curve that it can be told to follow. */
  fitRate?(rate: RateSchedule): RateSchedule;
  review(run: PlannedRun): FieldMistake[];
  invoke(run: PlannedRun): Invocation;
}

/** Leaves out what is null, undefined or false. */
export function withoutUnset<Value>(
  record: Record<string, Value | false | null | undefined>,
): Record<string, Value> {
  const kept: Record<string, Value> = {};
  for (const name in record) {
    const value = record[name];
    if (value !== null && value !== undefined && value !== false) kept[name] = value;
  }
  return kept;
}

/** What an option would overrule, if anything. */
export function overruledBy({ barredOptions }: Invocation, name: string): string | undefined {
  for (const barred of barredOptions) {
    if (barred && barred.names.includes(name)) return barred.overrules;
  }
  return undefined;
}
