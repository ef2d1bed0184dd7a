import type { Event, Prisma, Webhook } from '../../generated/prisma/client.ts';
import type { NewEvent } from '../model/events.ts';
import type { Tx } from './db.ts';
import { jsonText } from './rows.ts';

export const EVENT_CHANNEL = 'anneal_events';
const EVENT_LOCK = 72707370;

/**
 * Held until the transaction ends, so that events commit in the order of their ids. Whoever
 * deletes or disables a webhook takes it first, so that no delivery is made for it meanwhile.
 */
export async function lockEvents(tx: Tx): Promise<void> {
  await tx.$executeRaw`SELECT pg_advisory_xact_lock(${EVENT_LOCK}::bigint)`;
}

/** A filter is a type, a family such as `stage.*`, or `*`. */
export function matchesType(filter: string, type: string): boolean {
  return filter.endsWith('*') ? type.startsWith(filter.slice(0, -1)) : filter === type;
}

type Filters = Pick<Webhook, 'id' | 'events' | 'campaign' | 'clusters'>;

function wants(webhook: Filters, event: Event): boolean {
  // A ping makes its own delivery, and a webhook is not told of changes to itself.
  if (event.type === 'webhook.ping') return false;
  if ((event.data as NewEvent['data']).webhook === webhook.id) return false;
  const { events, campaign, clusters } = webhook;
  return (
    (events.length === 0 || events.some((filter) => matchesType(filter, event.type))) &&
    (campaign === null || campaign === event.campaign) &&
    (clusters.length === 0 || (event.cluster !== null && clusters.includes(event.cluster)))
  );
}

/** Access goes by cluster, so an event that names only its campaign is filed under that one's. */
async function clustersOfCampaigns(tx: Tx, events: NewEvent[]): Promise<Map<string, string>> {
  const names = events.flatMap(({ data }) => (!data.cluster && data.campaign) || []);
  if (names.length === 0) return new Map();
  const campaigns = await tx.campaign.findMany({
    where: { name: { in: [...new Set(names)] } },
    select: { name: true, cluster: { select: { name: true } } },
  });
  return new Map(campaigns.map(({ name, cluster }) => [name, cluster.name]));
}

/**
 * Stores events with their deliveries. Call it last in a transaction: it takes a lock that every
 * other writer of events waits for. Returns the webhooks to wake once the transaction commits.
 */
export async function recordEvents(tx: Tx, events: NewEvent[]): Promise<string[]> {
  if (events.length === 0) return [];
  const clusterOf = await clustersOfCampaigns(tx, events);
  await lockEvents(tx);
  const stored = await tx.event.createManyAndReturn({
    data: events.map(({ type, data }) => ({
      type,
      cluster: data.cluster ?? clusterOf.get(data.campaign ?? ''),
      campaign: data.campaign,
      stage: data.stage,
      data: JSON.parse(jsonText(data)) as Prisma.InputJsonObject,
    })),
  });
  const webhooks = await tx.webhook.findMany({
    where: { disabledReason: null },
    select: { id: true, events: true, campaign: true, clusters: true },
  });
  const deliveries = stored.flatMap((event) =>
    webhooks
      .filter((webhook) => wants(webhook, event))
      .map((webhook) => ({ webhookId: webhook.id, eventId: event.id })),
  );
  if (deliveries.length > 0) await tx.delivery.createMany({ data: deliveries });
  await tx.$executeRaw`SELECT pg_notify(${EVENT_CHANNEL}, '')`;
  return [...new Set(deliveries.map(({ webhookId }) => webhookId))];
}
