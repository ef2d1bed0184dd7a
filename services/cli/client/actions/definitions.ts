// submit, apply, export and revisions.
import type { Campaign, Plan, PostedCampaign, Revised } from '../../../contract/index.ts';
import type { Revision, RevisionDetail } from '../../../contract/index.ts';
import { counted } from '../../terminal/figures.ts';
import { routeTo } from '../address.ts';
import { Failure, isFailure } from '../failure.ts';
import { readFile, showingMistakes, showWarnings, type File } from '../files.ts';
import { confirm, report, showList, type Flags, type Session } from '../session.ts';
import { differenceView } from '../views/difference.ts';
import { revisionsView } from '../views/records.ts';

interface DefinitionFlags extends Flags {
  set?: string[];
  dryRun?: boolean;
}

async function create(
  session: Session,
  file: File,
  { set }: DefinitionFlags,
): Promise<{ campaign: PostedCampaign; created: boolean; sentence: string }> {
  const { api } = session;
  const request = api.open('POST', ['campaigns'], { query: { set }, body: file.bytes });
  const answer = await showingMistakes(session, file, request.catch(adviseApply));
  const campaign = await api.read<PostedCampaign>(answer);
  const { name, cluster, state, stageCounts } = campaign;
  const stages = Object.values(stageCounts).reduce((sum, count) => sum + count, 0);
  const created = answer.status === 201;
  const sentence = created
    ? `Created ${name} on ${cluster}, with ${counted(stages, 'stage')}. Follow it: anneal watch ${name}`
    : `${name} exists already with this definition (${state}). Nothing was changed.`;
  return { campaign, created, sentence };
}

/** The server's own advice for a name that is taken is for those who use curl. */
function adviseApply(error: unknown): never {
  if (!isFailure(error, 'conflict') || error.mistakes[0]?.path !== 'name') throw error;
  const advice = 'Choose another, or revise that one with `anneal apply`.';
  throw new Failure('conflict', `A different campaign has this name. ${advice}`);
}

export async function submit(
  session: Session,
  path: string,
  flags: DefinitionFlags,
): Promise<void> {
  const file = await readFile(session, path);
  const { campaign, sentence } = await create(session, file, flags);
  showWarnings(session, file, campaign.warnings);
  report(session, flags, campaign, sentence);
}

export async function apply(session: Session, path: string, flags: DefinitionFlags): Promise<void> {
  const { api } = session;
  const { set, dryRun = false } = flags;
  const file = await readFile(session, path);
  const body = file.bytes;
  // The server says what the campaign is called, since an override can change that.
  const planning = api.send<Plan>('POST', ['plans'], { query: { set }, body });
  const plan = await showingMistakes(session, file, planning);
  const { name } = plan;
  const before = await api.get<Campaign>(routeTo(name)).catch((error: unknown) => {
    if (isFailure(error, 'notFound')) return null;
    throw error;
  });
  const revise = (query: { dryRun?: true }, headers?: Record<string, string>): Promise<Revised> => {
    const request = { query: { set, ...query }, headers, body };
    return showingMistakes(session, file, api.send<Revised>('PUT', routeTo(name), request));
  };
  const finish = (result: Revised, sentence: string): void =>
    report(session, flags, { name, created: before === null, ...result }, sentence);

  const preview = before ? await revise({ dryRun: true }) : firstRevision(plan);
  showWarnings(session, file, preview.plan.warnings);
  if (!preview.changed) {
    return finish(
      { ...preview, dryRun },
      `${name} is up to date, at revision ${preview.revision}.`,
    );
  }
  const shown = flags.json ? session.err : session.out;
  shown.print(differenceView(before, preview, shown.width));
  if (dryRun) return finish(preview, 'This was a dry run. Nothing was changed.');

  if (before === null) {
    await confirm(session, flags, `Create ${name} on ${plan.cluster}, and start it?`);
    const { campaign, created, sentence } = await create(session, file, flags);
    return finish({ ...preview, dryRun, changed: created, revision: campaign.revision }, sentence);
  }
  await confirm(session, flags, `Revise ${name}?`);
  // Only the revision that the difference was taken from may be replaced.
  const revised = await revise({}, { 'if-match': `"${preview.revision}"` });
  finish(revised, `${name} is now at revision ${revised.revision}.`);
}

/** A new campaign, as a change from nothing. */
function firstRevision(plan: Plan): Revised {
  const difference = { added: plan.stages.map(({ name }) => name), removed: [], changed: [] };
  return { revision: 0, dryRun: true, changed: true, difference, plan };
}

export async function exportDefinition(
  { api, out }: Session,
  name: string,
  flags: Flags & { revision?: number },
): Promise<void> {
  const revision = flags.revision ?? (await api.get<Campaign>(routeTo(name))).revision;
  const stored = await api.get<RevisionDetail>([...routeTo(name), 'revisions', String(revision)]);
  if (flags.json) out.json(stored.definition);
  else out.file(stored.yaml);
}

export async function revisions(session: Session, name: string, flags: Flags): Promise<void> {
  const all = await session.api.list<Revision>([...routeTo(name), 'revisions']);
  showList(session, flags, all, revisionsView, `${name} has no revision.`);
}
