// What external runs have recorded of their settings, where their folders are on this machine.
import { stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Outcomes, Plan } from '../../model/stage.ts';
import { trainers, type TrainerName } from '../../trainers/index.ts';
import { MAX_RECORD_BYTES, recordedValues } from '../../trainers/run-record.ts';
import type { RunRecord } from '../../trainers/trainer.ts';
import { readUpTo } from './files.ts';

/** Empty if the file is missing or cannot be read. */
export async function readRunRecord(
  record: RunRecord,
  file: string,
): Promise<Record<string, string>> {
  const isFile = (await stat(file).catch(() => null))?.isFile();
  const bytes = isFile ? await readUpTo(file, MAX_RECORD_BYTES).catch(() => '') : '';
  return recordedValues(record, bytes.toString());
}

/** Null if there are none. */
export async function localRunSettings({ stages }: Plan): Promise<Outcomes | null> {
  const outcomes: Outcomes = {};
  for (const { name, training } of stages) {
    const use = training?.runSettings;
    const record = training && trainers[training.trainer as TrainerName].runRecord;
    if (!record || use?.stage !== name) continue;
    if (!(await stat(dirname(use.file)).catch(() => null))) continue;
    outcomes[name] = { recorded: await readRunRecord(record, use.file) };
  }
  return Object.keys(outcomes).length > 0 ? outcomes : null;
}
