// One attempt to submit each job of a batch, and what its answer means.
import { VOID_CLAIM } from '../../services/model/facts.ts';
import type { ClusterClient } from '../../services/remote/cluster/index.ts';
import type { JobSubmission, SubmitAnswer } from '../../services/remote/cluster/submit.ts';
import { oneLine } from '../../services/schedulers/common.ts';
import { stageFolder } from '../../services/store/campaigns/specs.ts';
import { type JobPatch, patchJobs } from '../../services/store/worker/job-facts.ts';
import { recordFacts } from '../../services/store/worker/lease.ts';
import type { LiveJob } from '../../services/store/worker/live-jobs.ts';
import { beginAttempts, type SubmitAttempt } from '../../services/store/worker/submissions.ts';
import type { ClusterSession } from './session.ts';

const HUNG_WAIT_MS = 5 * 60_000;

type Patch = Omit<JobPatch, 'id'>;

/** Ends in the token, and begins with a letter, as older versions of PBS demand. */
export function jobName({ stage, token }: Pick<LiveJob, 'stage' | 'token'>): string {
  const name = stage.replace(/[^\w-]/g, '_').slice(0, 64);
  return `${/^[a-z]/i.test(name) ? '' : 'j'}${name}-${token}`;
}

/** The jobs are of one campaign. Returns the queues that said "not now", with their words. */
export async function attemptJobs(
  session: ClusterSession,
  client: ClusterClient,
  jobs: LiveJob[],
): Promise<Map<string | null, string>> {
  const busy = new Map<string | null, string>();
  const campaignId = jobs[0]?.campaignId;
  if (campaignId === undefined) return busy;
  const attempts = await beginAttempts(session, campaignId, jobs);
  if (attempts.length === 0) return busy;

  const answers = await client.submit(attempts.map((job) => submissionOf(session, job)));
  const patches: JobPatch[] = [];
  for (const job of attempts) {
    const answer = answers.get(job.id);
    if (answer?.kind === 'busy') busy.set(job.queue, oneLine(answer.message));
    if (answer) patches.push({ id: job.id, ...(await settle(session, client, job, answer)) });
  }
  await recordFacts(session, campaignId, ({ tx }) => patchJobs(tx, patches));
  return busy;
}

function submissionOf({ sealer, cluster }: ClusterSession, job: SubmitAttempt): JobSubmission {
  const sealed = job.withdraw ? {} : (job.spec.launch?.secretEnv ?? {});
  const secrets = Object.entries(sealed).map(([name, value]): [string, string | null] => [
    name,
    sealer.tryUnseal(value, `campaign:${cluster}/${job.campaign}`),
  ]);
  const whole = secrets.every((secret): secret is [string, string] => secret[1] !== null);
  return { name: jobName(job), folder: stageFolder(job), secrets: whole ? secrets : null, ...job };
}

async function settle(
  { settings }: ClusterSession,
  client: ClusterClient,
  job: SubmitAttempt,
  answer: SubmitAnswer,
): Promise<Patch> {
  switch (answer.kind) {
    case 'accepted':
      return accepted(answer.id);
    case 'voided':
      return neverSubmitted({ claim: VOID_CLAIM });
    case 'busy':
      return nextAttempt(job, oneLine(answer.message));
    case 'working':
      return { notBefore: new Date(Date.now() + 1000) };
    case 'hung': {
      const comment = 'its folder or the scheduler did not answer in time';
      return { comment, notBefore: new Date(Date.now() + HUNG_WAIT_MS) };
    }
    case 'refused': {
      // The claim is taken first, in case an earlier attempt reached the scheduler after all.
      const claim = (await client.voidClaims([job])).get(job.id);
      if (claim && claim !== VOID_CLAIM) return accepted(claim);
      return neverSubmitted({ refusal: oneLine(answer.message) });
    }
    case 'unsure':
      return search(client, job, oneLine(answer.message), settings.pollMs);
  }
}

/** A submission can arrive late, so only two searches that find nothing, a poll apart, allow another. */
async function search(
  client: ClusterClient,
  job: SubmitAttempt,
  doubt: string,
  pollMs: number,
): Promise<Patch> {
  const result = await client.findJobs(jobName(job));
  const later = {
    comment: `finding out whether it was submitted (${doubt})`,
    notBefore: new Date(Date.now() + pollMs),
  };
  if (result.kind === 'unknown') return later;
  const [id] = result.ids;
  if (id !== undefined) return accepted(id);
  return job.facts.searched ? nextAttempt(job, doubt) : { ...later, facts: { searched: true } };
}

function accepted(schedulerId: string): Patch {
  return { schedulerId, comment: null, notBefore: null, facts: { open: false } };
}

function neverSubmitted(facts: Patch['facts']): Patch {
  const settled = { at: Date.now(), logTail: '', signs: {} };
  return { comment: null, facts: { ...facts, open: false, settled } };
}

function nextAttempt({ attempt }: SubmitAttempt, comment: string): Patch {
  const facts = { open: false, searched: false };
  return { attempt: attempt + 1, comment, notBefore: null, facts };
}
