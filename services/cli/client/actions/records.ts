// jobs, script, hosts, checkpoints, pins and metrics.
import type { Checkpoint, Job, JobDetail, Metric, Pin } from '../../../contract/index.ts';
import type { StageDetail, SuspectHost } from '../../../contract/index.ts';
import { routeTo } from '../address.ts';
import { Failure } from '../failure.ts';
import { showList, type Flags, type Session } from '../session.ts';
import { checkpointsView, hostsView, jobsView, pinsView } from '../views/records.ts';

interface ListFlags extends Flags {
  state?: string[];
  tail?: number;
}

/** The oldest first, like a log. */
async function latest<Item>(
  { api }: Session,
  [name, what]: [string, string],
  stage: string | undefined,
  { state, tail }: ListFlags,
): Promise<Item[]> {
  const query = { stage, state, order: 'newest' };
  return (await api.list<Item>([...routeTo(name), what], { query }, tail)).reverse();
}

export async function jobs(
  session: Session,
  name: string,
  stage: string | undefined,
  flags: ListFlags,
): Promise<void> {
  const found = await latest<Job>(session, [name, 'jobs'], stage, flags);
  showList(session, flags, found, jobsView, 'No job matches.');
}

export async function checkpoints(
  session: Session,
  name: string,
  stage: string | undefined,
  flags: ListFlags,
): Promise<void> {
  const found = await latest<Checkpoint>(session, [name, 'checkpoints'], stage, flags);
  showList(session, flags, found, checkpointsView, 'No checkpoint matches.');
}

export async function hosts(session: Session, name: string, flags: Flags): Promise<void> {
  const found = await session.api.list<SuspectHost>([...routeTo(name), 'hosts']);
  showList(session, flags, found, hostsView, 'No host has been in two failures.');
}

export async function pins(session: Session, name: string, flags: Flags): Promise<void> {
  const found = await session.api.list<Pin>([...routeTo(name), 'pins']);
  showList(session, flags, found, pinsView, `${name} holds no pin.`);
}

export async function script(
  session: Session,
  name: string,
  stage: string,
  { job, json }: Flags & { job?: string },
): Promise<void> {
  const { api, out } = session;
  let text: string | null;
  if (job === undefined) {
    text = (await api.get<StageDetail>(routeTo(name, stage))).plan.script;
  } else {
    const all = await latest<Job>(session, [name, 'jobs'], stage, {});
    const found = all.find(({ id, number }) => id === job || String(number) === job);
    if (!found) throw new Failure('notFound', `${stage} has no job "${job}".`);
    text = (await api.get<JobDetail>([...routeTo(name), 'jobs', found.id])).script;
  }
  if (text === null) throw new Failure('notFound', `${stage} is external, and has no script.`);
  if (json) out.json({ script: text });
  else out.file(text);
}

export async function metrics(
  { api, out }: Session,
  name: string,
  stage: string,
  flags: Flags & { fromStep?: number; toStep?: number; points?: number },
): Promise<void> {
  const { fromStep, toStep, points } = flags;
  const route = [...routeTo(name, stage), 'metrics'];
  const query = { fromStep, toStep, points };
  if (flags.json) return out.json((await api.get<{ items: Metric[] }>(route, { query })).items);
  const { text } = await api.open('GET', route, { query: { ...query, format: 'csv' } });
  for await (const piece of text) out.write(piece);
}
