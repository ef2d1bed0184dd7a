import { setTimeout as sleep } from 'node:timers/promises';
import type { Campaign, Event, Stage } from '../../../contract/index.ts';
import { openScreen, type Screen } from '../../terminal/screen.ts';
import { toned, type Line } from '../../terminal/text.ts';
import { routeTo } from '../address.ts';
import { hasEnded, reconnecting, requireSuccess, type Reconnection } from '../follow.ts';
import type { Flags, Session } from '../session.ts';
import { campaignsView } from '../views/campaigns.ts';
import { liveView, type LiveState } from '../views/live.ts';
import { eventLines } from '../views/records.ts';
import { printStatus } from './status.ts';

const RECENT_EVENTS = 30;

interface WatchFlags extends Flags {
  /** In milliseconds. */
  interval: number;
}

/** Each look holds the events since the one before. The first holds the latest few. */
async function* looksAt<Status extends object>(
  { api }: Session,
  contact: Reconnection,
  { campaign, interval }: { campaign?: string; interval: number },
  read: () => Promise<Status>,
): AsyncGenerator<Status & { events: Event[] }> {
  const since = async (cursor?: string): Promise<Event[]> => {
    if (cursor !== undefined) return api.list(['events'], { query: { campaign, cursor } });
    const query = { campaign, order: 'newest' };
    return (await api.list<Event>(['events'], { query }, RECENT_EVENTS)).reverse();
  };
  let cursor: string | undefined;
  for (;;) {
    // The events are read last, so that a campaign that is seen to have ended has all of its own.
    const look = await contact.persist(async () => ({
      ...(await read()),
      events: await since(cursor),
    }));
    cursor = look.events.at(-1)?.id ?? cursor ?? '0';
    yield look;
    await sleep(interval);
  }
}

type Scan = LiveState | { campaigns: Campaign[]; events: Event[] };

interface Display {
  show(look: Scan): void | Promise<void>;
  tell?: (trouble: string | null) => void;
  close?: () => void;
}

function onScreen({ out }: Session): Display {
  let screen: Screen | undefined;
  let picture: (height: number) => Line[];
  let events: Event[] = [];
  const draw = (trouble: string | null): void => {
    const banner = trouble === null ? [] : [toned('yellow', `! ${trouble}`)];
    screen?.show((_width, height) => [...banner, ...picture(height - banner.length)]);
  };
  return {
    show(look) {
      events = [...events, ...look.events].slice(-RECENT_EVENTS);
      picture = (height) => {
        if ('campaign' in look) return liveView({ ...look, events }, out, height);
        const lines = campaignsView(look.campaigns, out);
        if (lines.length <= height) return lines;
        return [...lines.slice(0, height - 1), toned('dim', '… `anneal status` lists them all.')];
      };
      // Opened only now, so that a wrong name leaves the terminal alone.
      screen ??= openScreen(out);
      draw(null);
    },
    tell: draw,
    close: () => screen?.close(),
  };
}

function inPipe({ out }: Session, name?: string): Display {
  let first = true;
  return {
    async show(look) {
      if (!first) out.print(look.events.flatMap((event) => eventLines(event, out, name)));
      else if ('campaigns' in look) out.print([...campaignsView(look.campaigns, out), '']);
      else if (!hasEnded(look.campaign)) {
        await printStatus(out, look.campaign, look.stages);
        out.print(['']);
      }
      if (!first && 'campaign' in look && hasEnded(look.campaign)) out.print(['']);
      first = false;
    },
  };
}

function asJson({ out }: Session): Display {
  let last = '';
  return {
    show(look) {
      const status = JSON.stringify({ ...look, events: [] });
      if (status !== last || look.events.length > 0) out.jsonLine(look);
      last = status;
    },
  };
}

export async function watch(
  session: Session,
  name: string | undefined,
  { json, interval }: WatchFlags,
): Promise<void> {
  const { api, out } = session;
  const display = (json ? asJson : out.isTerminal ? onScreen : inPipe)(session, name);
  const contact = reconnecting(session, { tell: display.tell });
  const looks = looksAt(session, contact, { campaign: name, interval }, async () => {
    if (name === undefined) return { campaigns: await api.list<Campaign>(['campaigns']) };
    const campaign = await api.get<Campaign>(routeTo(name));
    return { campaign, stages: await api.list<Stage>([...routeTo(name), 'stages']) };
  }) as AsyncGenerator<Scan>;

  async function untilEnded(): Promise<LiveState | undefined> {
    for await (const look of looks) {
      await display.show(look);
      if ('campaign' in look && hasEnded(look.campaign)) return look;
    }
  }

  const last = await untilEnded().finally(display.close);
  if (!last) return;
  if (!json) await printStatus(out, last.campaign, last.stages);
  requireSuccess(last.campaign);
}
