// One attempt to submit each job of a batch, and what its receipt means.
import { VOID_CLAIM } from '../../services/model/facts.ts';
import { exportLines, SHARED_SCRIPT } from '../../services/job/script.ts';
import type { Connection } from '../../services/remote/connection.ts';
import { quote } from '../../services/model/quote.ts';
import { oneLine } from '../../services/schedulers/common.ts';
import { stageIdentity } from '../../services/store/campaigns/specs.ts';
import { type JobPatch, patchJobs } from '../../services/store/worker/job-facts.ts';
import { recordFacts } from '../../services/store/worker/lease.ts';
import { jobFolder, type LiveJob } from '../../services/store/worker/live-jobs.ts';
import { type SubmitAttempt, beginAttempts } from '../../services/store/worker/submissions.ts';
import type { ClusterSession } from './session.ts';
import {
  askScheduler,
  call,
  runScript,
  type ShellRecord,
} from '../../services/remote/cluster/records.ts';
import { voidClaims } from './stop.ts';

/** Twice `call_seconds` in submit.sh. */
const DEADLINE_MS = 120_000;
const HUNG_WAIT_MS = 5 * 60_000;

interface Try {
  session: ClusterSession;
  connection: Connection;
  job: LiveJob;
  attempt: SubmitAttempt;
}

/** Ends in the token, and begins with a letter, as older versions of PBS demand. */
export function jobName({ stage, token }: Pick<LiveJob, 'stage' | 'token'>): string {
  const name = stage.replace(/[^\w-]/g, '_').slice(0, 64);
  return `${/^[a-z]/i.test(name) ? '' : 'j'}${name}-${token}`;
}

/** The jobs are of one campaign. Returns the queues that said "not now", with their words. */
export async function attemptJobs(
  session: ClusterSession,
  connection: Connection,
  jobs: LiveJob[],
): Promise<Map<string | null, string>> {
  const busy = new Map<string | null, string>();
  const campaignId = jobs[0]?.campaignId;
  if (campaignId === undefined) return busy;
  const attempts = await beginAttempts(
    session,
    session.lease,
    campaignId,
    jobs.map((job) => job.id),
  );
  const tries = attempts.flatMap((attempt): Try[] => {
    const job = jobs.find(({ id }) => id === attempt.id);
    return job ? [{ session, connection, job, attempt }] : [];
  });
  if (tries.length === 0) return busy;

  // One process makes all the folders. A job whose folder it could not make says why itself.
  const folders = `${call('mkdir', '-p', '--', ...tries.map(({ job }) => jobFolder(job)))} 2>/dev/null`;
  const lines = [`shared_script=${quote(SHARED_SCRIPT)}`, folders, ...tries.flatMap(submitLines)];
  const { records, cutShort } = await runScript(connection, 'submit', lines, {
    timeoutMs: DEADLINE_MS,
  });
  const answers = new Map(records.map((record) => [Number(record.text(0)), record]));
  const patches: JobPatch[] = [];
  for (const each of tries) {
    const { id, queue } = each.job;
    const record = answers.get(id);
    if (record) {
      patches.push({ id, ...(await readAnswer(each, record, (words) => busy.set(queue, words))) });
    } else if (cutShort) {
      const comment = 'its folder or the scheduler did not answer in time';
      patches.push({ id, comment, notBefore: new Date(Date.now() + HUNG_WAIT_MS) });
    }
  }
  await recordFacts(session, session.lease, campaignId, ({ tx }) => patchJobs(tx, patches));
  return busy;
}

/** Null if they were sealed with a key that has since been lost. */
function secretsOf({ session, job, attempt }: Try): [string, string][] | null {
  const purpose = `campaign:${session.cluster}/${job.campaign}`;
  try {
    return Object.entries(attempt.spec.launch?.secretEnv ?? {}).map(([name, sealed]) => [
      name,
      session.sealer.unseal(sealed, purpose),
    ]);
  } catch {
    return null;
  }
}

function submitLines(each: Try): string[] {
  const { session, job, attempt } = each;
  const { spec, after, token } = attempt;
  const secrets = attempt.withdraw ? [] : secretsOf(each);
  if (!secrets)
    return [
      call(
        'emit',
        'failed',
        job.id,
        'its secrets cannot be unsealed; revise the campaign with their values',
      ),
    ];
  const command = session.settings.scheduler.submitCommand({
    name: jobName(job),
    dir: jobFolder(job),
    token,
    after: after.map(({ schedulerId }) => schedulerId),
  });
  // Most of a script is the same for all, and is sent once a batch.
  const shares = attempt.script.endsWith(SHARED_SCRIPT);
  const asFile = (lines: string[]): string => quote(lines.map((line) => `${line}\n`).join(''));
  return [
    `job_script=${quote(shares ? attempt.script.slice(0, -SHARED_SCRIPT.length) : attempt.script)} job_shares=${Number(shares)}`,
    `job_secrets=${asFile(exportLines(secrets))}`,
    `job_after=${asFile(after.map((other) => `${other.token} ${other.schedulerId}`))}`,
    `job_floor=${attempt.floor ?? -1}`,
    call(
      'submit',
      job.id,
      jobFolder(job),
      attempt.attempt,
      attempt.withdraw,
      spec.dir,
      stageIdentity(spec),
      attempt.owned,
      ...command,
    ),
  ];
}

type Patch = Omit<JobPatch, 'id'>;

const accepted = (schedulerId: string): Patch => ({
  schedulerId,
  comment: null,
  notBefore: null,
  facts: { open: false },
});

const neverSubmitted = (facts: Patch['facts']): Patch => ({
  comment: null,
  facts: { ...facts, open: false, settled: { at: Date.now(), logTail: '', signs: {} } },
});

function nextAttempt({ attempt }: SubmitAttempt, comment: string): Patch {
  return {
    attempt: attempt + 1,
    comment,
    notBefore: null,
    facts: { open: false, searched: false },
  };
}

async function readAnswer(
  each: Try,
  record: ShellRecord,
  onBusy: (words: string) => void,
): Promise<Patch> {
  switch (record.kind) {
    case 'claimed':
      return accepted(record.text(1));
    case 'voided':
      return neverSubmitted({ claim: VOID_CLAIM });
    case 'failed':
      return refuse(each, record.text(1));
    case 'working':
      return { notBefore: new Date(Date.now() + 1000) };
    case 'interrupted':
      return search(each, 'an attempt to submit it was cut off');
  }
  const output = {
    exitCode: Number(record.text(1)),
    stdout: record.text(2),
    stderr: record.text(3),
  };
  const result = each.session.settings.scheduler.readSubmit(output);
  switch (result.kind) {
    case 'accepted':
      return accepted(result.id);
    case 'refused':
      return refuse(each, result.message);
    case 'unsure':
      return search(each, oneLine(result.message));
    case 'busy':
      onBusy(oneLine(result.message));
      return nextAttempt(each.attempt, oneLine(result.message));
  }
}

/** The claim is taken first, in case an earlier attempt reached the scheduler after all. */
async function refuse({ session, connection, job }: Try, words: string): Promise<Patch> {
  const claim = (await voidClaims(session, connection, [job])).get(job.id);
  return claim && claim !== VOID_CLAIM
    ? accepted(claim)
    : neverSubmitted({ refusal: oneLine(words) });
}

/** A submission can arrive late, so only two searches that find nothing, a poll apart, allow another. */
async function search({ session, connection, job, attempt }: Try, doubt: string): Promise<Patch> {
  const { scheduler, pollMs } = session.settings;
  const result = scheduler.readFind(
    await askScheduler(connection, scheduler.findScript(jobName(job))),
  );
  const later = {
    comment: `finding out whether it was submitted (${doubt})`,
    notBefore: new Date(Date.now() + pollMs),
  };
  if (result.kind === 'unknown') return later;
  const [id] = result.ids;
  if (id !== undefined) return accepted(id);
  return attempt.facts.searched
    ? nextAttempt(attempt, doubt)
    : { ...later, facts: { searched: true } };
}
