import type { Event } from '../../../contract/index.ts';
import { routeTo } from '../address.ts';
import { followStream, reconnecting } from '../follow.ts';
import { showList, type Flags, type Session } from '../session.ts';
import { eventLines } from '../views/records.ts';

interface EventFlags extends Flags {
  follow?: boolean;
  tail: number;
  after?: number;
  type?: string[];
  cluster?: string;
}

export async function events(
  session: Session,
  campaign: string | undefined,
  stage: string | undefined,
  flags: EventFlags,
): Promise<void> {
  const { api, out } = session;
  const { tail, after, type, cluster } = flags;
  const filter = { campaign, stage, type, cluster };
  const contact = reconnecting(session);
  const past = await contact.persist(async () => {
    // A filter on a mistyped name would only be silent.
    if (campaign !== undefined) await api.get(routeTo(campaign, stage));
    if (after !== undefined) {
      return api.list<Event>(['events'], { query: { ...filter, cursor: after } });
    }
    const query = { ...filter, order: 'newest' };
    return (await api.list<Event>(['events'], { query }, tail)).reverse();
  });
  if (!flags.follow) {
    const view = (): ReturnType<typeof eventLines> =>
      past.flatMap((event) => eventLines(event, out, campaign));
    return showList(session, flags, past, view, 'No event matches.');
  }

  const print = (event: Event): void =>
    flags.json ? out.jsonLine(event) : out.print(eventLines(event, out, campaign));
  past.forEach(print);
  // With no cursor a stream starts now, which is right only if no past event was wanted.
  const cursor = past.at(-1)?.id ?? after ?? (tail === 0 ? undefined : 0);
  for await (const { data } of followStream(session, contact, ['events'], { ...filter, cursor })) {
    print(JSON.parse(data) as Event);
  }
}
