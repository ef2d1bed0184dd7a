import type { Delivery, NewWebhook, Webhook, WebhookBody } from '../../../contract/index.ts';
import { facts } from '../../terminal/table.ts';
import type { Route } from '../address.ts';
import { Failure } from '../failure.ts';
import { backOff } from '../follow.ts';
import { confirm, report, show, showList, type Flags, type Session } from '../session.ts';
import { deliveriesView, lastAttempt, webhooksView, webhookView } from '../views/administration.ts';

const PING_WAIT_MS = 45_000;
const LONGEST_POLL_MS = 500;

interface WebhookFlags extends Flags {
  url?: string;
  event?: string[];
  allEvents?: boolean;
  campaign?: string;
  allCampaigns?: boolean;
  format?: WebhookBody['format'];
  enable?: boolean;
  disable?: boolean;
}

function showSecret(session: Session, flags: Flags, webhook: NewWebhook): void {
  const { id, secret } = webhook;
  // Never wrapped, so that it can be copied.
  show(session, flags, webhook, () =>
    facts(Object.entries({ Webhook: id, Secret: secret }), Infinity),
  );
  if (!flags.json) session.err.say('Keep the secret, to check signatures. It is not shown again.');
}

export async function add(session: Session, url: string, flags: WebhookFlags): Promise<void> {
  const body = { url, events: flags.event, campaign: flags.campaign, format: flags.format };
  showSecret(session, flags, await session.api.send('POST', ['webhooks'], { body }));
}

export async function list(session: Session, flags: Flags): Promise<void> {
  const webhooks = await session.api.list<Webhook>(['webhooks']);
  const ifEmpty = 'No webhook yet. `anneal webhook add` makes one.';
  showList(session, flags, webhooks, webhooksView, ifEmpty);
}

export async function read(session: Session, id: string, flags: Flags): Promise<void> {
  show(session, flags, await session.api.get<Webhook>(['webhooks', id]), webhookView);
}

export async function update(session: Session, id: string, flags: WebhookFlags): Promise<void> {
  const body = {
    url: flags.url,
    events: flags.allEvents ? [] : flags.event,
    campaign: flags.allCampaigns ? null : flags.campaign,
    format: flags.format,
    enabled: flags.disable ? false : flags.enable,
  };
  if (Object.values(body).every((value) => value === undefined)) {
    throw new Failure('invalid', 'Give an option that says what to change.');
  }
  const webhook = await session.api.send<Webhook>('PATCH', ['webhooks', id], { body });
  show(session, flags, webhook, webhookView);
}

export async function remove(session: Session, id: string, flags: Flags): Promise<void> {
  const { url } = await session.api.get<Webhook>(['webhooks', id]);
  await confirm(session, flags, `Remove the webhook to ${url}?`);
  await session.api.send('DELETE', ['webhooks', id]);
  session.out.say(`Removed ${id}.`);
}

export async function rotate(session: Session, id: string, flags: Flags): Promise<void> {
  showSecret(session, flags, await session.api.send('POST', ['webhooks', id, 'rotate']));
}

function deliveriesOf(id: string): Route {
  return ['webhooks', id, 'deliveries'];
}

/** Waits for the first try, since whether it arrives is the question. */
export async function ping(session: Session, id: string, flags: Flags): Promise<void> {
  const { api } = session;
  let delivery = await api.send<Delivery>('POST', ['webhooks', id, 'ping']);
  // Deliveries come newest first, so this page starts with it.
  const query = { cursor: String(BigInt(delivery.id) + 1n) };
  const pause = backOff(LONGEST_POLL_MS);
  const deadline = Date.now() + PING_WAIT_MS;
  while (delivery.history.length === 0) {
    if (Date.now() > deadline) {
      throw new Failure('timedOut', `The ping is still waiting, as delivery ${delivery.id}.`);
    }
    await pause();
    delivery = (await api.list<Delivery>(deliveriesOf(id), { query }, 1))[0] ?? delivery;
  }
  const outcome = lastAttempt(delivery);
  const arrived = delivery.state === 'delivered';
  if (arrived || flags.json) report(session, flags, delivery, `The ping arrived. ${outcome}`);
  if (!arrived) throw new Failure('unsuccessful', `The ping did not arrive. ${outcome}`);
}

export async function deliveries(
  session: Session,
  id: string,
  flags: Flags & { state?: string; tail: number },
): Promise<void> {
  const query = { state: flags.state };
  const found = await session.api.list<Delivery>(deliveriesOf(id), { query }, flags.tail);
  showList(session, flags, found.reverse(), deliveriesView, 'No delivery matches.');
}

export async function redeliver(
  session: Session,
  id: string,
  deliveryId: string,
  flags: Flags,
): Promise<void> {
  const route = [...deliveriesOf(id), deliveryId, 'redeliver'];
  const delivery = await session.api.send<Delivery>('POST', route);
  report(
    session,
    flags,
    delivery,
    `${delivery.type} will be sent again, as delivery ${delivery.id}.`,
  );
}
