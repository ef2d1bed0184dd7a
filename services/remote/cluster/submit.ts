// Calls submit.sh, and reads its receipts. Also takes a submission back.
import { exportLines, SHARED_SCRIPT } from '../../job/script.ts';
import { quote } from '../../model/quote.ts';
import type { StageFolder } from '../../model/stage.ts';
import type { Scheduler, SubmitResult } from '../../schedulers/scheduler.ts';
import type { Connection } from '../connection.ts';
import { readClaim } from './markers.ts';
import { call, runScript, type ShellRecord } from './records.ts';

/** Twice `call_seconds` in submit.sh. */
const DEADLINE_MS = 120_000;

export interface JobSubmission {
  id: number;
  name: string;
  token: string;
  dir: string;
  folder: StageFolder;
  /** The scheduler is called at most once for each. */
  attempt: number;
  /** Void its claim, and submit nothing. */
  withdraw: boolean;
  script: string;
  /** Null if they were sealed with a key that has since been lost. The job is then refused. */
  secrets: [name: string, value: string][] | null;
  /** The job must not load an older checkpoint than this. */
  floor: number | null;
  after: { token: string; schedulerId: string }[];
}

/** `working`: another process is making this very attempt. `hung`: the batch passed its deadline. */
export type SubmitAnswer = SubmitResult | { kind: 'voided' | 'working' | 'hung' };

export async function submit(
  connection: Connection,
  scheduler: Scheduler,
  jobs: JobSubmission[],
): Promise<Map<number, SubmitAnswer>> {
  const lines = [
    // Most of a script is the same for all, and is sent once a batch.
    `shared_script=${quote(SHARED_SCRIPT)}`,
    // One process makes all the folders. A job whose folder it could not make says why itself.
    `${call('mkdir', '-p', '--', ...jobs.map(({ dir }) => dir))} 2>/dev/null`,
    ...jobs.flatMap((job) => submitLines(job, scheduler)),
  ];
  const options = { timeoutMs: DEADLINE_MS };
  const { records, cutShort } = await runScript(connection, 'submit', lines, options);
  const answers = new Map<number, SubmitAnswer>();
  if (cutShort) for (const { id } of jobs) answers.set(id, { kind: 'hung' });
  for (const record of records) answers.set(record.number(0), readAnswer(record, scheduler));
  return answers;
}

function submitLines(job: JobSubmission, scheduler: Scheduler): string[] {
  const { id, name, token, dir, folder, script, secrets, after } = job;
  if (!secrets) {
    const why = 'its secrets cannot be unsealed; revise the campaign with their values';
    return [call('emit', 'failed', id, why)];
  }
  const ids = after.map(({ schedulerId }) => schedulerId);
  const command = scheduler.submitCommand({ name, dir, token, after: ids });
  const shares = script.endsWith(SHARED_SCRIPT);
  const asFile = (lines: string[]): string => quote(lines.map((line) => `${line}\n`).join(''));
  const stage = [folder.dir, folder.identity, folder.owned];
  return [
    `job_script=${quote(shares ? script.slice(0, -SHARED_SCRIPT.length) : script)} job_shares=${Number(shares)}`,
    `job_secrets=${asFile(exportLines(secrets))}`,
    `job_after=${asFile(after.map((other) => `${other.token} ${other.schedulerId}`))}`,
    `job_floor=${job.floor ?? -1}`,
    call('submit', id, dir, job.attempt, job.withdraw, ...stage, ...command),
  ];
}

function readAnswer({ kind, text, number }: ShellRecord, scheduler: Scheduler): SubmitAnswer {
  if (kind === 'voided' || kind === 'working') return { kind };
  if (kind === 'claimed') return { kind: 'accepted', id: text(1) };
  if (kind === 'failed') return { kind: 'refused', message: text(1) };
  if (kind === 'interrupted')
    return { kind: 'unsure', message: 'an attempt to submit it was cut off' };
  return scheduler.readSubmit({ exitCode: number(1), stdout: text(2), stderr: text(3) });
}

export async function voidClaims(
  connection: Connection,
  jobs: { id: number; dir: string }[],
  timeoutMs: number,
): Promise<Map<number, string>> {
  const lines = jobs.map(({ id, dir }) => `${call('void_claim', dir)}; emit claim ${id} "$REPLY"`);
  const { records } = await runScript(connection, null, lines, { timeoutMs });
  return new Map(records.map(({ text, number }) => [number(0), readClaim(text(1)) ?? '']));
}
