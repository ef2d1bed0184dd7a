import { randomBytes } from 'node:crypto';
import type { Delivery, Event, Webhook } from '../../generated/prisma/client.ts';
import type { EventType, NewEvent } from '../model/events.ts';
import type { Queues } from '../queue/queues.ts';
import type { Db, Tx } from './db.ts';
import { lockEvents, recordEvents } from './events.ts';
import type { Sealer } from './secrets.ts';

export interface WebhookContext {
  db: Db;
  queues: Queues;
  sealer: Sealer;
}

export interface WebhookFields {
  url: string;
  events?: string[];
  campaign?: string | null;
  clusters?: string[];
  format?: 'standard' | 'slack';
}

export type WebhookChanges = Partial<Omit<WebhookFields, 'clusters'>> & { enabled?: boolean };
export type DeliveryWithEvent = Delivery & { event: Event };

/** An entry of a delivery's `history`. */
export type DeliveryAttempt = {
  at: string;
  status: number | null;
  error: string | null;
  durationMs: number;
};

const PURPOSE = 'webhook';
const OLD_SECRET_SIGNS_MS = 24 * 3_600_000;

const newSecret = (): string => `whsec_${randomBytes(32).toString('base64')}`;

/** An address is stored sealed, because some, such as Slack's, are all that a sender needs. */
export function webhookUrl(sealer: Sealer, webhook: Pick<Webhook, 'url'>): string {
  return sealer.isSealed(webhook.url) ? sealer.unseal(webhook.url, PURPOSE) : webhook.url;
}

/** The current secret, and for a day after a rotation the one before it. */
export function signingSecrets(sealer: Sealer, webhook: Webhook, now: Date): string[] {
  const { secret, previousSecret, previousSecretUntil } = webhook;
  const current = sealer.unseal(secret, PURPOSE);
  if (!previousSecret || !previousSecretUntil || previousSecretUntil <= now) return [current];
  // It may have been sealed with a key that is lost, which is one reason to have rotated it.
  const previous = sealer.tryUnseal(previousSecret, PURPOSE);
  return previous === null ? [current] : [current, previous];
}

function eventOf(type: EventType, id: string, what: string, actor?: string): NewEvent {
  return { type, data: { message: `Webhook ${id} ${what}.`, webhook: id, actor } };
}

/** Makes a change and its event in one transaction, while no other event makes deliveries. */
async function change<T>(
  { db, queues }: WebhookContext,
  work: (tx: Tx) => Promise<[result: T, event: NewEvent]>,
): Promise<T> {
  const [result, toWake] = await db.$transaction(async (tx) => {
    await lockEvents(tx);
    const [result, event] = await work(tx);
    return [result, await recordEvents(tx, [event])] as const;
  });
  await Promise.all(toWake.map((id) => queues.wake('deliver', id)));
  return result;
}

async function disable(tx: Tx, id: string, disabledReason: string): Promise<void> {
  await tx.webhook.updateMany({ where: { id }, data: { disabledReason } });
  await tx.delivery.updateMany({
    where: { webhookId: id, state: 'pending' },
    data: { state: 'failed', dueAt: null },
  });
}

export async function createWebhook(
  context: WebhookContext,
  { url, events = [], campaign = null, clusters = [], format }: WebhookFields,
  actor: string,
): Promise<{ webhook: Webhook; secret: string }> {
  const secret = newSecret();
  const webhook = await change(context, async (tx) => {
    const created = await tx.webhook.create({
      data: {
        url: context.sealer.seal(url, PURPOSE),
        secret: context.sealer.seal(secret, PURPOSE),
        events,
        campaign,
        clusters,
        format,
        createdBy: actor,
      },
    });
    return [created, eventOf('webhook.created', created.id, 'was created', actor)];
  });
  return { webhook, secret };
}

export function updateWebhook(
  context: WebhookContext,
  id: string,
  { url, events, campaign, format, enabled }: WebhookChanges,
  actor: string,
): Promise<Webhook> {
  return change(context, async (tx) => {
    if (enabled === false) await disable(tx, id, `Disabled by ${actor}.`);
    const updated = await tx.webhook.update({
      where: { id },
      data: {
        url: url && context.sealer.seal(url, PURPOSE),
        events,
        campaign,
        format,
        disabledReason: enabled ? null : undefined,
      },
    });
    return [updated, eventOf('webhook.updated', id, 'was changed', actor)];
  });
}

/** For a receiver that has answered 410 Gone. */
export function retireWebhook(context: WebhookContext, id: string): Promise<void> {
  return change(context, async (tx) => {
    await disable(tx, id, 'Its receiver answered 410 Gone.');
    return [undefined, eventOf('webhook.disabled', id, 'is disabled: its receiver is gone')];
  });
}

export function deleteWebhook(context: WebhookContext, id: string, actor: string): Promise<void> {
  return change(context, async (tx) => {
    await tx.webhook.delete({ where: { id } });
    return [undefined, eventOf('webhook.deleted', id, 'was deleted', actor)];
  });
}

export async function rotateSecret(
  context: WebhookContext,
  id: string,
  actor: string,
): Promise<{ webhook: Webhook; secret: string }> {
  const secret = newSecret();
  const webhook = await change(context, async (tx) => {
    const before = await tx.webhook.findUniqueOrThrow({ where: { id } });
    const rotated = await tx.webhook.update({
      where: { id },
      data: {
        secret: context.sealer.seal(secret, PURPOSE),
        previousSecret: before.secret,
        previousSecretUntil: new Date(Date.now() + OLD_SECRET_SIGNS_MS),
      },
    });
    return [rotated, eventOf('webhook.updated', id, 'has a new secret', actor)];
  });
  return { webhook, secret };
}

/** A ping goes to this webhook alone, whatever its filters, and even while it is disabled. */
export async function pingWebhook(
  { db, queues }: WebhookContext,
  id: string,
  actor: string,
): Promise<DeliveryWithEvent> {
  const delivery = await db.$transaction(async (tx) => {
    await recordEvents(tx, [eventOf('webhook.ping', id, 'was sent this test', actor)]);
    // The event lock is still held, so the newest event is that one.
    const ping = await tx.event.findFirstOrThrow({ orderBy: { id: 'desc' } });
    return tx.delivery.create({
      data: { webhookId: id, eventId: ping.id },
      include: { event: true },
    });
  });
  await queues.wake('deliver', id);
  return delivery;
}

/** Sends a delivery again, with the same `webhook-id`. Null if the webhook has no such delivery. */
export async function redeliver(
  context: WebhookContext,
  webhookId: string,
  id: bigint,
  actor: string,
): Promise<DeliveryWithEvent | null> {
  if ((await context.db.delivery.count({ where: { id, webhookId } })) === 0) return null;
  const delivery = await change(context, async (tx) => [
    await tx.delivery.update({
      where: { id },
      data: { state: 'pending', dueAt: new Date() },
      include: { event: true },
    }),
    eventOf('control.requested', webhookId, `is to be sent delivery ${id} again`, actor),
  ]);
  await context.queues.wake('deliver', webhookId);
  return delivery;
}

/** Newest first. */
export function listDeliveries(
  db: Db,
  webhookId: string,
  { state, before, limit }: { state?: string; before?: bigint; limit: number },
): Promise<DeliveryWithEvent[]> {
  return db.delivery.findMany({
    where: { webhookId, state, id: { lt: before } },
    include: { event: true },
    orderBy: { id: 'desc' },
    take: limit,
  });
}
