import { z } from 'zod';
import { EVENT_TYPES } from '../model/events.ts';
import { limit, longCursor, name, text, time } from './common.ts';
import { eventPattern } from './events.ts';

const format = z.enum(['standard', 'slack']);
const deliveryState = z.enum(['pending', 'delivered', 'failed']);

export const webhookSchema = z
  .object({
    id: z.string(),
    url: z.string().describe('A password, a query and the path of a Slack address are masked.'),
    events: z.array(z.string()).describe('Empty for every type.'),
    campaign: z.string().nullable(),
    clusters: z.array(z.string()).describe('Those that its maker may see; empty for all.'),
    format,
    enabled: z.boolean(),
    disabledReason: z.string().nullable(),
    createdBy: z.string(),
    createdAt: time,
  })
  .meta({ id: 'Webhook' });
export type Webhook = z.infer<typeof webhookSchema>;

export const newWebhookSchema = webhookSchema
  .extend({ secret: z.string().describe('For checking signatures. It is never shown again.') })
  .meta({ id: 'NewWebhook' });
export type NewWebhook = z.infer<typeof newWebhookSchema>;

export const deliverySchema = z
  .object({
    id: z.string(),
    messageId: z.string().describe('The `webhook-id` header, the same for every try.'),
    eventId: z.string(),
    type: z.enum(EVENT_TYPES),
    campaign: z.string().nullable().describe('The campaign that its event is about, if any.'),
    stage: z.string().nullable().describe('The stage that its event is about, if any.'),
    message: z.string(),
    state: deliveryState,
    attempts: z.int(),
    nextAttemptAt: time.nullable(),
    history: z.array(
      z.object({ at: time, status: z.int().nullable(), error: z.string().nullable() }),
    ),
    createdAt: time,
  })
  .meta({ id: 'Delivery' });
export type Delivery = z.infer<typeof deliverySchema>;

function isWebAddress(url: string): boolean {
  return /^https?:\/\/\S+$/i.test(url) && URL.canParse(url);
}

export const webhookBody = z.strictObject({
  url: text(2000).refine(isWebAddress, 'Expected an http:// or https:// address.'),
  events: z.array(eventPattern).max(100).optional().describe('By default, every type.'),
  campaign: name.nullable().optional().describe('It need not exist yet.'),
  format: format.optional(),
});
export type WebhookBody = z.input<typeof webhookBody>;

export const webhookChangeBody = webhookBody.partial().extend({ enabled: z.boolean().optional() });

export const webhookParams = z.object({ id: name });
export const deliveryParams = webhookParams.extend({
  delivery: z.string().regex(/^\d{1,18}$/, "Expected a delivery's id."),
});

export const deliveriesQuery = z.strictObject({
  limit,
  cursor: longCursor.optional(),
  state: deliveryState.optional(),
});
