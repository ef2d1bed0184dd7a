// Calls survey.sh, and reads its answers.
import type { StageFolder } from '../../model/stage.ts';
import type { Connection } from '../connection.ts';
import { call, runScript } from './records.ts';

const TOKEN = /^[0-9a-f]{16}$/;

export interface KnownFolder {
  stageId: number;
  folder: StageFolder;
  tokens: string[];
}

export interface UnknownJob {
  stageId: number;
  token: string;
  attempt: number;
  script: string;
}

export async function survey(
  connection: Connection,
  folders: KnownFolder[],
  readMs: number,
): Promise<UnknownJob[] | null> {
  const lines = folders.map(({ stageId, folder: { dir, identity, owned }, tokens }) =>
    call('survey', stageId, dir, identity, owned, tokens.join(' ')),
  );
  const options = { timeoutMs: readMs + 20 * folders.length, maxBytes: 256 * 2 ** 20 };
  const { records } = await runScript(connection, 'survey', [...lines, 'emit end'], options);
  if (records.pop()?.kind !== 'end') return null;
  return records
    .filter((job) => TOKEN.test(job.text(1)))
    .sort((a, b) => a.number(3) - b.number(3) || a.number(4) - b.number(4))
    .map((job) => ({
      stageId: job.number(0),
      token: job.text(1),
      attempt: job.number(2),
      script: job.text(5),
    }));
}
