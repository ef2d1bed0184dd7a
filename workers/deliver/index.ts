import {
  claimDelivery,
  postponeDeliveries,
  recordAttempt,
  type ClaimedDelivery,
} from '../../services/store/deliveries.ts';
import { retireWebhook, signingSecrets, webhookUrl } from '../../services/store/webhooks.ts';
import type { WorkerContext, Running } from '../context.ts';
import type { AddressRange } from './address-guard.ts';
import { askedWait, waitAfter } from './back-off.ts';
import { bodyOf, signatureHeaders } from './message.ts';
import { openSender, type DeliveryResponse, type Sender } from './send.ts';

export interface DeliveryOptions {
  /** The private addresses that webhooks may reach. */
  allowed: AddressRange[];
  timeoutMs?: number;
}

/** A receiver takes one of these at most, and holds no database connection while it is slow. */
const RECEIVERS_AT_ONCE = 200;
const CLAIM_MARGIN_MS = 5000;
const DRAIN_MS = 3000;
const GONE = 410;

async function send(
  { sealer }: WorkerContext,
  sender: Sender,
  delivery: ClaimedDelivery,
): Promise<DeliveryResponse> {
  const { webhook, event, messageId } = delivery;
  try {
    const now = new Date();
    const body = bodyOf(event, webhook.format);
    const headers = signatureHeaders(messageId, body, signingSecrets(sealer, webhook, now), now);
    return await sender.send(webhookUrl(sealer, webhook), headers, body);
  } catch (error) {
    return { status: null, error: (error as Error).message };
  }
}

async function attempt(
  context: WorkerContext,
  sender: Sender,
  delivery: ClaimedDelivery,
): Promise<void> {
  const { db, log } = context;
  const { webhookId, event, attempts } = delivery;
  const began = new Date();
  const { status, error, retryAfter } = await send(context, sender, delivery);
  const now = Date.now();

  // Whoever sent a ping is waiting for its result.
  const isLast = error === null || status === GONE || event.type === 'webhook.ping';
  const wait = isLast ? null : waitAfter(attempts, Math.random());
  const asked = error === null ? 0 : askedWait(retryAfter, now);
  const retryAt = wait === null ? null : new Date(now + Math.max(wait, asked));
  const tried = { at: began.toISOString(), status, error, durationMs: now - began.getTime() };
  await recordAttempt(db, delivery, tried, retryAt);
  if (error === null) return;

  const { campaign, stage, type } = event;
  log.warn({ webhook: webhookId, campaign, stage, type, attempts, retryAt }, error);
  if (status === GONE) await retireWebhook(context, webhookId);
  else if (asked > 0) await postponeDeliveries(db, webhookId, new Date(now + asked));
}

/** Sends each webhook's due deliveries, one at a time and apart from every other webhook's. */
export function startDeliveries(
  context: WorkerContext,
  { allowed, timeoutMs = 15_000 }: DeliveryOptions,
): Running {
  const sender = openSender(allowed, timeoutMs);
  let stopping = false;

  const consumer = context.queues.consume('deliver', RECEIVERS_AT_ONCE, async (webhookId) => {
    while (!stopping) {
      const until = new Date(Date.now() + timeoutMs + CLAIM_MARGIN_MS);
      const delivery = await claimDelivery(context.db, webhookId, until);
      if (!delivery) return;
      await attempt(context, sender, delivery);
    }
  });

  return {
    async stop() {
      stopping = true;
      // What a slow receiver has not answered by then counts as a failed try.
      const cutOff = setTimeout(() => void sender.close(), DRAIN_MS);
      await consumer.close();
      clearTimeout(cutOff);
      await sender.close();
    },
  };
}
