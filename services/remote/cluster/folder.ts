// Calls folder.sh, and reads its answers.
import { layoutShell } from '../../job/layout.ts';
import { quote } from '../../model/quote.ts';
import type { Checkpoints, Source, StageFolder } from '../../model/stage.ts';
import { oneLine } from '../../schedulers/common.ts';
import { MAX_LIST_BYTES } from '../../trainers/data-list.ts';
import type { Connection } from '../connection.ts';
import { call, runScript, type ShellRecord } from './records.ts';

/** Long enough to copy a checkpoint of many terabytes to another file system. */
const COPY_MS = 12 * 3_600_000;
const FILE_MS = 10 * 60_000;

/** The cluster has answered, and trying again would change nothing. */
export class OperationFailed extends Error {
  /** A person may overrule it. */
  readonly doubtful: boolean;

  constructor(message: string, doubtful = false) {
    super(message);
    this.doubtful = doubtful;
  }
}

/** Each method may be repeated. Any rejection but `OperationFailed` leaves its outcome unknown. */
export interface FolderClient {
  /** `force` takes a checkpoint that looks incomplete. Null if links were asked for and cannot be made. */
  pin(
    source: Source,
    wanted: { pin: string; force: boolean },
    how: 'linked' | 'copied',
  ): Promise<{ bytes: number; ownBytes: number } | null>;
  /** Moves aside all that is past `step`. The step that it gives is null if no checkpoint is left. */
  rollBack(
    checkpoints: Checkpoints,
    to: { step: number; orStart: boolean; startStep: number },
  ): Promise<{ step: number | null; folder: string }>;
  release(): Promise<void>;
  readFile(path: string, maxBytes: number): Promise<Buffer>;
  writeFile(path: string, text: string): Promise<void>;
  /** The lines that set one of `names`. No other line leaves the cluster. */
  readVariables(path: string, maxBytes: number, names: string[]): Promise<string>;
}

export function folderClient(
  connection: Connection,
  { dir, identity, owned }: StageFolder,
  serial: number,
): FolderClient {
  const opening = [
    `stage_dir=${quote(dir)} serial=${serial}`,
    `${call('own_folder', dir, identity, owned)} || fail "$REPLY."`,
    'begin_operation',
  ];
  async function run(lines: string[], timeoutMs = FILE_MS, stdin?: string): Promise<ShellRecord> {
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
  }

  return {
    async pin({ layout, dir: from, step }, { pin, force }, how) {
      const lines = [layoutShell(layout), call('pin', from, step, pin, force, how)];
      const record = await run(lines, how === 'copied' ? COPY_MS : FILE_MS);
      if (record.kind === 'must-copy') return null;
      const bytes = record.number(1);
      return { bytes, ownBytes: record.text(0) === 'copied' ? bytes : 0 };
    },
    async rollBack({ layout, dir: from }, { step, orStart, startStep }) {
      const record = await run([
        layoutShell(layout),
        call('roll_back', from, step, orStart, startStep),
      ]);
      return { step: record.number(0) < 0 ? null : record.number(0), folder: record.text(1) };
    },
    async release() {
      await run(['release'], COPY_MS);
    },
    async readFile(path, maxBytes) {
      const record = await run([call('read_file', path, maxBytes)]);
      const bytes = record.rest(1);
      if (bytes.length === record.number(0)) return bytes;
      throw new OperationFailed(`${path} changed while it was read.`);
    },
    async writeFile(path, text) {
      await run([call('write_file', path, Buffer.byteLength(text))], FILE_MS, text);
    },
    async readVariables(path, maxBytes, names) {
      return (await run([call('read_variables', path, maxBytes, names.join(' '))])).text(0);
    },
  };
}
