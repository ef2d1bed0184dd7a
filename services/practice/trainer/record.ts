// What the trainers record about themselves, for tests to judge.
import { join } from 'node:path';
import { appendEntry } from '../journal.ts';

export const RUNS_FILE = 'runs.jsonl';
export const SAMPLES_FILE = 'samples.jsonl';

export type RunEvent =
  | {
      kind: 'start';
      /** The step of the checkpoint that was loaded, or null for random weights. */
      loadedStep: number | null;
      loadDir: string | null;
      /** Null for an evaluation. */
      saveDir: string | null;
    }
  | { kind: 'save' | 'gate'; step: number }
  | { kind: 'fault'; step: number; fault: string }
  /** A trainer that is sent KILL records none. */
  | { kind: 'end'; exitCode: number };

export type TrainerEntry = RunEvent & {
  /** Tells one process from another. */
  run: string;
  jobId: string | null;
  token: string | null;
  campaign: string | null;
  stage: string | null;
};

export interface SamplesEntry extends Pick<TrainerEntry, 'campaign' | 'stage'> {
  step: number;
  samples: string[];
}

const run = `${process.pid}-${Date.now()}`;

export function recordsFolder(): string {
  return join(process.env.PRACTICE_DIR ?? '.', 'records');
}

export function record(event: RunEvent): void {
  const { env } = process;
  const entry: TrainerEntry = {
    ...event,
    run,
    jobId: env.PBS_JOBID ?? env.SLURM_JOB_ID ?? null,
    token: env.ANNEAL_JOB ?? null,
    campaign: env.ANNEAL_CAMPAIGN ?? null,
    stage: env.ANNEAL_STAGE ?? null,
  };
  appendEntry(join(recordsFolder(), RUNS_FILE), entry);
}

export function recordSamples(step: number, samples: string[]): void {
  const { ANNEAL_CAMPAIGN: campaign = null, ANNEAL_STAGE: stage = null } = process.env;
  const entry: SamplesEntry = { campaign, stage, step, samples };
  appendEntry(join(recordsFolder(), SAMPLES_FILE), entry);
}
