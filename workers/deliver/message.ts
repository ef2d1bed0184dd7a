import { Webhook as Signer } from 'standardwebhooks';
import type { Event } from '../../generated/prisma/client.ts';
import type { EventData } from '../../services/model/events.ts';

type Sent = Pick<Event, 'type' | 'data' | 'createdAt'>;

/** Slack advises no more than 4,000 characters in a message. */
const SLACK_CHARACTERS = 3900;

function slackText(text: string): string {
  const escaped = text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  if (escaped.length <= SLACK_CHARACTERS) return escaped;
  return `${escaped.slice(0, SLACK_CHARACTERS).replace(/&\w*$|\p{Surrogate}$/u, '')}…`;
}

/** With its markup off and its three control characters escaped, a log line can mention nobody. */
function slackMessage({ type, data }: Sent): object {
  const { campaign, stage, cluster, message } = data as EventData;
  const subject = [campaign ?? cluster, stage].filter(Boolean).join('/');
  return {
    text: slackText(`${subject ? `[${subject}] ` : ''}${type}: ${message}`),
    mrkdwn: false,
    unfurl_links: false,
  };
}

export function bodyOf(event: Sent, format: string): string {
  if (format === 'slack') return JSON.stringify(slackMessage(event));
  return JSON.stringify({ type: event.type, timestamp: event.createdAt, data: event.data });
}

/** The Standard Webhooks headers, with a signature for each secret. */
export function signatureHeaders(
  messageId: string,
  body: string,
  secrets: string[],
  now: Date,
): Record<string, string> {
  const signatures = secrets.map((secret) => new Signer(secret).sign(messageId, now, body));
  return {
    'webhook-id': messageId,
    'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
    'webhook-signature': signatures.join(' '),
  };
}
