// Each kind of operation: pin and write the data list, roll back, release, read a result.
import type { FileOperation, FileOperationOutcome } from '../../services/model/facts.ts';
import { suggestRate } from '../../services/logs/range-test.ts';
import { layoutShell } from '../../services/job/layout.ts';
import { MAX_LIST_BYTES, mixLists } from '../../services/trainers/data-list.ts';
import type { DataMix } from '../../services/model/stage.ts';
import type { Connection } from '../../services/remote/connection.ts';
import { quote } from '../../services/model/quote.ts';
import { oneLine } from '../../services/schedulers/common.ts';
import { stageIdentity } from '../../services/store/campaigns/specs.ts';
import type { DueOperation } from '../../services/store/worker/operations.ts';
import { trainers, type TrainerName } from '../../services/trainers/index.ts';
import { MAX_RECORD_BYTES, recordedValues } from '../../services/trainers/run-record.ts';
import type { ClusterSession } from './session.ts';
import { call, runScript, type ShellRecord } from '../../services/remote/cluster/records.ts';

/** Long enough to copy a checkpoint of many terabytes to another file system. */
const COPY_MS = 12 * 3_600_000;
const FILE_MS = 10 * 60_000;
const MAX_RANGE_TEST_BYTES = 16 * 2 ** 20;

/** The cluster has answered, and trying again would change nothing. */
class OperationFailed extends Error {
  readonly doubtful: boolean;

  constructor(message: string, doubtful = false) {
    super(message);
    this.doubtful = doubtful;
  }
}

type Run = (lines: string[], timeoutMs: number, stdin?: string) => Promise<ShellRecord>;

/** Runs work that may take hours when no other such work is running. */
export type InTurn = <Result>(work: () => Promise<Result>) => Promise<Result>;

/** Rejects when the outcome is unknown, in which case the operation is simply done again. */
export async function doOperation(
  session: ClusterSession,
  connection: Connection,
  due: DueOperation,
  inTurn: InTurn,
): Promise<FileOperationOutcome> {
  const { spec, operation } = due;
  const opening = [
    `stage_dir=${quote(spec.dir)} serial=${operation.serial}`,
    `${call('own_folder', spec.dir, stageIdentity(spec), due.owned)} || fail "$REPLY."`,
    'begin_chore',
  ];
  const run: Run = async (lines, timeoutMs, stdin) => {
    const options = { timeoutMs, stdin, maxBytes: MAX_LIST_BYTES + 2 ** 16 };
    const { records, cutShort, stderr } = await runScript(
      connection,
      'folder',
      [...opening, ...lines],
      options,
    );
    const record = records.at(-1);
    if (!record) throw new Error(`The cluster gave no answer (${cutShort ?? oneLine(stderr)}).`);
    if (record.kind !== 'failed' && record.kind !== 'doubtful') return record;
    throw new OperationFailed(record.text(0), record.kind === 'doubtful');
  };
  session.log.debug(
    { campaign: due.campaign, stage: spec.name, operation: operation.kind },
    'Doing an operation.',
  );
  try {
    return await dispatch(run, due, inTurn);
  } catch (error) {
    if (!(error instanceof OperationFailed)) throw error;
    return { kind: 'failed', message: oneLine(error.message), doubtful: error.doubtful };
  }
}

async function dispatch(
  run: Run,
  due: DueOperation,
  inTurn: InTurn,
): Promise<FileOperationOutcome> {
  const { operation, spec } = due;
  switch (operation.kind) {
    case 'prepare':
      return prepare(run, due, operation, inTurn);
    case 'rollback':
      return rollBack(run, due, operation);
    case 'release':
      await run(['release'], COPY_MS);
      return { kind: 'released' };
    case 'read-settings':
      return { kind: 'settings-read', recorded: await readRunRecord(run, due) };
    case 'range-test': {
      const table = await readFile(run, spec.training?.rangeTestFile ?? '', MAX_RANGE_TEST_BYTES);
      return {
        kind: 'suggested',
        rate: orFail('The range test', () => suggestRate(table.toString())),
      };
    }
  }
}

async function prepare(
  run: Run,
  { spec }: DueOperation,
  operation: FileOperation & { kind: 'prepare' },
  inTurn: InTurn,
): Promise<FileOperationOutcome> {
  const { source, data } = spec;
  let pinned = null;
  if (source) {
    const pin = (how: string, timeoutMs: number): Promise<ShellRecord> =>
      run(
        [
          layoutShell(source.layout),
          call('pin', source.dir, source.step, operation.pin, operation.force, how),
        ],
        timeoutMs,
      );
    const linked = await pin('linked', FILE_MS);
    const record =
      linked.kind === 'must-copy' ? await inTurn(() => pin('copied', COPY_MS)) : linked;
    const bytes = Number(record.text(1));
    pinned = { bytes, ownBytes: record.text(0) === 'copied' ? bytes : 0 };
  }
  if (data) await writeDataList(run, data);
  return { kind: 'prepared', pinned };
}

async function writeDataList(run: Run, { parts, columns, file }: DataMix): Promise<void> {
  const lists: Parameters<typeof mixLists>[0] = [];
  for (const { dataset, list, share } of parts) {
    lists.push({ name: dataset, share, bytes: await readFile(run, list, MAX_LIST_BYTES) });
  }
  const text = orFail('Mixing its data', () => mixLists(lists, columns));
  await run([call('write_file', file, Buffer.byteLength(text))], FILE_MS, text);
}

async function rollBack(
  run: Run,
  { spec, savedStep }: DueOperation,
  operation: FileOperation & { kind: 'rollback' },
): Promise<FileOperationOutcome> {
  if (!spec.checkpoints) throw new OperationFailed('It has no checkpoints to roll back.');
  const { dir, layout } = spec.checkpoints;
  // A folder above the newest complete checkpoint is a save that was cut short.
  const limit = Math.min(operation.step, savedStep ?? -1);
  const record = await run(
    [layoutShell(layout), call('roll_back', dir, limit, operation.orStart, spec.startStep)],
    FILE_MS,
  );
  const step = Number(record.text(0));
  return { kind: 'rolled-back', step: step < 0 ? null : step, folder: record.text(1) };
}

async function readRunRecord(run: Run, { spec }: DueOperation): Promise<Record<string, string>> {
  const { trainer, runSettings } = spec.training ?? {};
  const record = trainer && trainers[trainer as TrainerName].runRecord;
  if (!record || !runSettings) return {};
  const lines = [
    call('read_variables', runSettings.file, MAX_RECORD_BYTES, record.names.join(' ')),
  ];
  return recordedValues(record, (await run(lines, FILE_MS)).text(0));
}

async function readFile(run: Run, path: string, maxBytes: number): Promise<Buffer> {
  const record = await run([call('read_file', path, maxBytes)], FILE_MS);
  const bytes = record.rest(1);
  if (bytes.length !== Number(record.text(0)))
    throw new OperationFailed(`${path} changed while it was read.`);
  return bytes;
}

function orFail<Result>(what: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw new OperationFailed(
      `${what} failed: ${error instanceof Error ? error.message : String(error)}`,
    );
  }
}
