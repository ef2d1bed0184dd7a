import type { Webhook as WebhookRow } from '../../../generated/prisma/client.ts';
import type { Delivery, Webhook } from '../../contract/webhooks.ts';
import { MASK } from '../../definition/secrets.ts';
import type { Sealer } from '../secrets.ts';
import { webhookUrl } from '../webhooks.ts';
import type { DeliveryAttempt, DeliveryWithEvent, WebhookContext } from '../webhooks.ts';
import { iso } from './page.ts';
import { covers, type CampaignScope } from './scope.ts';

/** Receivers take their keys in these parts of an address. Slack's is its whole path. */
function shownUrl(url: string, format: string): string {
  const parts = new URL(url);
  const slack = format === 'slack' || parts.hostname === 'hooks.slack.com';
  if (!slack && !parts.username && !parts.password && !parts.search) return url;
  if (slack) parts.pathname = MASK;
  if (parts.username) parts.username = MASK;
  if (parts.password) parts.password = MASK;
  if (parts.search) parts.search = MASK;
  return parts.href;
}

export function webhookOf(sealer: Sealer, row: WebhookRow): Webhook {
  return {
    id: row.id,
    url: shownUrl(webhookUrl(sealer, row), row.format),
    events: row.events,
    campaign: row.campaign,
    clusters: row.clusters,
    format: row.format as Webhook['format'],
    enabled: row.disabledReason === null,
    disabledReason: row.disabledReason,
    createdBy: row.createdBy,
    createdAt: row.createdAt.toISOString(),
  };
}

export function deliveryOf({ event, ...row }: DeliveryWithEvent): Delivery {
  const history = row.history as unknown as DeliveryAttempt[];
  return {
    id: String(row.id),
    messageId: row.messageId,
    eventId: String(event.id),
    type: event.type as Delivery['type'],
    campaign: event.campaign,
    stage: event.stage,
    message: (event.data as { message: string }).message,
    state: row.state as Delivery['state'],
    attempts: row.attempts,
    nextAttemptAt: row.state === 'pending' ? iso(row.dueAt) : null,
    history: history.map(({ at, status, error }) => ({ at, status, error })),
    createdAt: row.createdAt.toISOString(),
  };
}

/** All that hear of no more than the scope, the oldest first. */
export async function listWebhooks(
  { db, sealer }: WebhookContext,
  scope: CampaignScope,
): Promise<Webhook[]> {
  const rows = await db.webhook.findMany({ orderBy: [{ createdAt: 'asc' }, { id: 'asc' }] });
  return rows.filter((row) => covers(scope, row.clusters)).map((row) => webhookOf(sealer, row));
}

export async function findWebhook(
  { db, sealer }: WebhookContext,
  scope: CampaignScope,
  id: string,
): Promise<Webhook | null> {
  const row = await db.webhook.findUnique({ where: { id } });
  return row && covers(scope, row.clusters) ? webhookOf(sealer, row) : null;
}
