import type { Cluster } from '../../../contract/index.ts';
import { readFile, showingMistakes } from '../files.ts';
import { confirm, report, show, showList, type Flags, type Session } from '../session.ts';
import { clustersView, clusterView } from '../views/administration.ts';

export async function add(session: Session, path: string, flags: Flags): Promise<void> {
  const { api } = session;
  const file = await readFile(session, path);
  const answer = await showingMistakes(
    session,
    file,
    api.open('POST', ['clusters'], { body: file.bytes }),
  );
  const cluster = await api.read<Cluster>(answer);
  const sentence =
    answer.status === 201
      ? `Added ${cluster.name}. Test it: anneal cluster check ${cluster.name}`
      : `${cluster.name} exists already with this configuration. Nothing was changed.`;
  report(session, flags, cluster, sentence);
}

export async function list(session: Session, flags: Flags): Promise<void> {
  const clusters = await session.api.list<Cluster>(['clusters']);
  const ifEmpty = 'No cluster yet. `anneal cluster add` registers one.';
  showList(session, flags, clusters, clustersView, ifEmpty);
}

export async function read(
  session: Session,
  name: string,
  flags: Flags & { config?: boolean },
): Promise<void> {
  const cluster = await session.api.get<Cluster>(['clusters', name]);
  if (!flags.config) return show(session, flags, cluster, clusterView);
  if (flags.json) return session.out.json(cluster.config);
  const { stringify } = await import('yaml');
  session.out.file(stringify(cluster.config, { lineWidth: 0 }));
}

export async function update(
  session: Session,
  name: string,
  path: string,
  flags: Flags,
): Promise<void> {
  const file = await readFile(session, path);
  const request = session.api.send<Cluster>('PUT', ['clusters', name], { body: file.bytes });
  const cluster = await showingMistakes(session, file, request);
  report(session, flags, cluster, `${name} is at revision ${cluster.revision}.`);
}

export async function remove(session: Session, name: string, flags: Flags): Promise<void> {
  await session.api.get(['clusters', name]);
  await confirm(session, flags, `Remove cluster ${name}? Nothing on it is deleted.`);
  await session.api.send('DELETE', ['clusters', name]);
  session.out.say(`Removed ${name}.`);
}
