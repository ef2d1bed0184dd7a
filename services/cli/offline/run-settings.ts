import { stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Outcomes, Plan } from '../../campaign/stage.ts';
import { trainers, type TrainerName } from '../../trainers/index.ts';
import { MAX_RECORD_BYTES, recordedValues } from '../../trainers/run-record.ts';
import { readUpTo } from './files.ts';

/** What the external runs whose folders are on this machine have recorded. Null if there are none. */
export async function localRunSettings({ stages }: Plan): Promise<Outcomes | null> {
  const outcomes: Outcomes = {};
  for (const { name, training } of stages) {
    const use = training?.runSettings;
    const record = training && trainers[training.trainer as TrainerName].runRecord;
    if (!record || use?.stage !== name) continue;
    if (!(await stat(dirname(use.file)).catch(() => null))) continue;
    const isFile = (await stat(use.file).catch(() => null))?.isFile();
    const bytes = isFile ? await readUpTo(use.file, MAX_RECORD_BYTES).catch(() => '') : '';
    outcomes[name] = { recorded: recordedValues(record, bytes.toString()) };
  }
  return Object.keys(outcomes).length > 0 ? outcomes : null;
}
