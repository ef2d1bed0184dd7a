import type { Event as EventRow, Prisma } from '../../../generated/prisma/client.ts';
import type { Page } from '../../contract/common.ts';
import type { Event, EventsQuery } from '../../contract/events.ts';
import { EVENT_TYPES } from '../../model/events.ts';
import type { Db } from '../db.ts';
import { matchesType } from '../events.ts';
import { byId, mapPage, pageFrom } from './page.ts';
import { scopeFilter, type CampaignScope } from './scope.ts';

export interface Audience {
  scope: CampaignScope;
  /** Whether it may see what is done to tokens and webhooks, which belong to no cluster. */
  administration: boolean;
}

export function eventFilter(audience: Audience, query: EventsQuery): Prisma.EventWhereInput {
  const { type: patterns, campaign, stage, cluster } = query;
  const wanted = (type: string): boolean => !!patterns?.some((each) => matchesType(each, type));
  return {
    type: patterns && { in: EVENT_TYPES.filter(wanted) },
    campaign,
    stage,
    AND: [
      { cluster },
      { cluster: scopeFilter(audience.scope) },
      audience.administration ? {} : { cluster: { not: null } },
    ],
  };
}

export function eventOf(row: EventRow): Event {
  return {
    id: String(row.id),
    type: row.type as Event['type'],
    timestamp: row.createdAt.toISOString(),
    data: row.data as Event['data'],
  };
}

export async function listEvents(
  db: Db,
  audience: Audience,
  query: EventsQuery,
): Promise<Page<Event>> {
  const cursor = query.cursor === undefined ? undefined : BigInt(query.cursor);
  const { id, orderBy } = byId(query.order, cursor);
  const rows = await db.event.findMany({
    where: { ...eventFilter(audience, query), id },
    orderBy,
    take: query.limit + 1,
  });
  return mapPage(
    pageFrom(rows, query.limit, (row) => row.id),
    eventOf,
  );
}

export async function lastEventId(db: Db): Promise<bigint> {
  const { _max: last } = await db.event.aggregate({ _max: { id: true } });
  return last.id ?? 0n;
}
