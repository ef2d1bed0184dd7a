// Each kind of file operation: pin and write the data list, roll back, release, read a result.
import { suggestRate } from '../../services/logs/range-test.ts';
import type { FileOperationOutcome } from '../../services/model/facts.ts';
import type { DataMix, PlannedStage } from '../../services/model/stage.ts';
import { type FolderClient, OperationFailed } from '../../services/remote/cluster/folder.ts';
import type { ClusterClient } from '../../services/remote/cluster/index.ts';
import { messageOf } from '../../services/remote/connection.ts';
import { oneLine } from '../../services/schedulers/common.ts';
import { stageFolder } from '../../services/store/campaigns/specs.ts';
import type { DueOperation } from '../../services/store/worker/operations.ts';
import { type ListPart, MAX_LIST_BYTES, mixLists } from '../../services/trainers/data-list.ts';
import { trainers, type TrainerName } from '../../services/trainers/index.ts';
import { MAX_RECORD_BYTES, recordedValues } from '../../services/trainers/run-record.ts';

const MAX_RANGE_TEST_BYTES = 16 * 2 ** 20;

/** Runs a copy, which may take hours, when no other is running. */
type QueueCopy = <Result>(copy: () => Promise<Result>) => Promise<Result>;

/** Rejects when the outcome is unknown, in which case the operation is simply done again. */
export async function doOperation(
  client: ClusterClient,
  due: DueOperation,
  queueCopy: QueueCopy,
): Promise<FileOperationOutcome> {
  try {
    return await dispatch(client.inFolder(stageFolder(due), due.operation.serial), due, queueCopy);
  } catch (error) {
    if (!(error instanceof OperationFailed)) throw error;
    return { kind: 'failed', message: oneLine(error.message), doubtful: error.doubtful };
  }
}

async function dispatch(
  folder: FolderClient,
  { operation, spec, savedStep }: DueOperation,
  queueCopy: QueueCopy,
): Promise<FileOperationOutcome> {
  const { source, data, checkpoints, startStep, training } = spec;
  switch (operation.kind) {
    case 'prepare': {
      const pinned =
        source &&
        ((await folder.pin(source, operation, 'linked')) ??
          (await queueCopy(() => folder.pin(source, operation, 'copied'))));
      if (data) await writeDataList(folder, data);
      return { kind: 'prepared', pinned };
    }
    case 'rollback': {
      if (!checkpoints) throw new OperationFailed('It has no checkpoints to roll back.');
      // A folder above the newest complete checkpoint is a save that was cut short.
      const step = Math.min(operation.step, savedStep ?? -1);
      const to = { step, orStart: operation.orStart, startStep };
      return { kind: 'rolled-back', ...(await folder.rollBack(checkpoints, to)) };
    }
    case 'release':
      await folder.release();
      return { kind: 'released' };
    case 'read-settings':
      return { kind: 'settings-read', recorded: await readRunRecord(folder, spec) };
    case 'range-test': {
      const table = await folder.readFile(training?.rangeTestFile ?? '', MAX_RANGE_TEST_BYTES);
      const rate = orFail('The range test', () => suggestRate(table.toString()));
      return { kind: 'suggested', rate };
    }
  }
}

async function writeDataList(folder: FolderClient, mix: DataMix): Promise<void> {
  const lists: ListPart[] = [];
  for (const { dataset, list, share } of mix.parts) {
    lists.push({ name: dataset, share, bytes: await folder.readFile(list, MAX_LIST_BYTES) });
  }
  const text = orFail('Mixing its data', () => mixLists(lists, mix.columns));
  await folder.writeFile(mix.file, text);
}

async function readRunRecord(
  folder: FolderClient,
  spec: PlannedStage,
): Promise<Record<string, string>> {
  const { trainer, runSettings } = spec.training ?? {};
  const record = trainer && trainers[trainer as TrainerName].runRecord;
  if (!record || !runSettings) return {};
  const lines = await folder.readVariables(runSettings.file, MAX_RECORD_BYTES, record.names);
  return recordedValues(record, lines);
}

function orFail<Result>(what: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw new OperationFailed(`${what} failed: ${messageOf(error)}`);
  }
}
