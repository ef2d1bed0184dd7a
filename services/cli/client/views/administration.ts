// Clusters, webhooks and tokens.
import type { Cluster, ClusterCheck, Delivery, Me } from '../../../contract/index.ts';
import type { Token, Webhook } from '../../../contract/index.ts';
import { moment } from '../../terminal/figures.ts';
import { facts, table, type Column } from '../../terminal/table.ts';
import type { Output } from '../../terminal/terminal.ts';
import { hanging, pad, toned, type Line } from '../../terminal/text.ts';
import { stateLabel } from './states.ts';

function listed(names: string[]): string {
  return names.join(',') || 'all';
}

function troubleWith({ name, state, needsPerson, hasWorker, reason, pollError }: Cluster): string {
  const login = `anneal cluster login ${name}`;
  return [
    reason,
    pollError,
    needsPerson && state !== 'connected' && !reason?.includes(login) && `Run \`${login}\`.`,
    !hasWorker && 'No worker holds it yet.',
  ]
    .filter(Boolean)
    .join(' ');
}

export function clustersView(clusters: Cluster[], out: Output): Line[] {
  const columns: Column<Cluster>[] = [
    { title: 'CLUSTER', cell: ({ name }) => name },
    { title: 'STATE', cell: ({ state }) => stateLabel(state) },
    { title: 'SCHEDULER', drop: 3, cell: ({ scheduler }) => scheduler },
    { title: 'SITE', drop: 4, cell: ({ site }) => site },
    { title: 'CAMPAIGNS', right: true, drop: 2, cell: (each) => String(each.openCampaigns) },
    { title: 'JOBS', right: true, drop: 1, cell: ({ liveJobs }) => String(liveJobs) },
  ];
  return table(clusters, columns, out.width, { title: 'REASON', cell: troubleWith });
}

export function checkView({ checks }: ClusterCheck, { width }: Output): Line[] {
  return checks.flatMap(({ name, status, message, fix }) => {
    const lead = [...pad(stateLabel(status), 9), ...pad(name, 11)];
    const indent = ' '.repeat(width < 60 ? 2 : 20);
    return [
      ...(width < 60 ? [lead, ...hanging(indent, message, width)] : hanging(lead, message, width)),
      ...(fix ? hanging(indent, [toned('cyan', 'To mend: '), fix], width) : []),
    ];
  });
}

export function clusterView(cluster: Cluster, out: Output): Line[] {
  const { lastCheck } = cluster;
  const at = (time: string | null): string | null => moment(time, out.isTerminal);
  const { root, connection } = cluster.config as {
    root: string;
    connection: { type: string; user?: string; hosts?: string[] };
  };
  const { type, user, hosts = [] } = connection;
  const logins = hosts.map((host) => (user ? `${user}@${host}` : host)).join(', ');
  return [
    ...facts(
      [
        ['Cluster', toned('bold', cluster.name)],
        ['State', stateLabel(cluster.state)],
        ['Reason', troubleWith(cluster)],
        ['Scheduler', cluster.scheduler],
        ['Site', cluster.site],
        ['Connection', `${type} ${logins}`],
        ['Root', root],
        ['Campaigns', `${cluster.openCampaigns} open`],
        ['Jobs', `${cluster.liveJobs} live`],
        ['Watched', at(cluster.watchedAt)],
        ['Polled', at(cluster.polledAt)],
        ['Checked', lastCheck ? at(lastCheck.checkedAt) : 'never'],
      ],
      out.width,
    ),
    ...(lastCheck ? ['', ...checkView(lastCheck, out)] : []),
  ];
}

export function webhooksView(webhooks: Webhook[], out: Output): Line[] {
  const columns: Column<Webhook>[] = [
    { title: 'ID', cell: ({ id }) => id },
    { title: 'STATE', cell: ({ enabled }) => stateLabel(enabled ? 'enabled' : 'disabled') },
    { title: 'CAMPAIGN', drop: 1, cell: ({ campaign }) => campaign ?? 'all' },
    { title: 'EVENTS', drop: 2, cell: ({ events }) => listed(events) },
  ];
  return table(webhooks, columns, out.width, { title: 'URL', cell: ({ url }) => url });
}

export function webhookView(webhook: Webhook, out: Output): Line[] {
  return facts(
    [
      ['Webhook', toned('bold', webhook.id)],
      ['URL', webhook.url],
      ['State', stateLabel(webhook.enabled ? 'enabled' : 'disabled')],
      ['Reason', webhook.disabledReason],
      ['Events', listed(webhook.events)],
      ['Campaign', webhook.campaign ?? 'all'],
      ['Clusters', listed(webhook.clusters)],
      ['Format', webhook.format],
      ['Made', `${moment(webhook.createdAt, out.isTerminal)} by ${webhook.createdBy}`],
    ],
    out.width,
  );
}

export function lastAttempt({ history }: Delivery): string | null {
  const last = history.at(-1);
  return last ? (last.error ?? `It answered ${last.status}.`) : null;
}

export function deliveriesView(deliveries: Delivery[], out: Output): Line[] {
  const columns: Column<Delivery>[] = [
    { title: 'ID', right: true, cell: ({ id }) => id },
    { title: 'TYPE', cell: ({ type }) => type },
    { title: 'STATE', cell: ({ state }) => stateLabel(state) },
    { title: 'TRIES', right: true, drop: 1, cell: ({ attempts }) => String(attempts) },
    { title: 'MADE', drop: 2, cell: ({ createdAt }) => moment(createdAt, out.isTerminal) },
    { title: 'NEXT-TRY', drop: 3, cell: (each) => moment(each.nextAttemptAt, out.isTerminal) },
  ];
  return table(deliveries, columns, out.width, {
    title: 'PROBLEM',
    cell: (delivery) => (delivery.state === 'delivered' ? null : lastAttempt(delivery)),
  });
}

function tokenState({ revokedAt, expiresAt }: Token): string {
  if (revokedAt !== null) return 'revoked';
  return expiresAt !== null && Date.parse(expiresAt) <= Date.now() ? 'expired' : 'live';
}

export function tokensView(tokens: Token[], out: Output): Line[] {
  const columns: Column<Token>[] = [
    { title: 'NAME', cell: ({ name }) => name },
    { title: 'ROLE', cell: ({ role }) => role },
    { title: 'STATE', cell: (token) => stateLabel(tokenState(token)) },
    { title: 'CLUSTERS', drop: 1, cell: ({ clusters }) => listed(clusters) },
    { title: 'EXPIRES', drop: 2, cell: (token) => moment(token.expiresAt, out.isTerminal) },
    { title: 'LAST-USED', drop: 3, cell: (token) => moment(token.lastUsedAt, out.isTerminal) },
    { title: 'ID', drop: 4, cell: ({ id }) => id },
  ];
  return table(tokens, columns, out.width);
}

export function meView(me: Me, server: string, out: Output): Line[] {
  return facts(
    [
      ['Server', server],
      ['Token', toned('bold', me.name)],
      ['Role', me.role],
      ['Clusters', listed(me.clusters)],
      ['Expires', moment(me.expiresAt, out.isTerminal) ?? 'never'],
    ],
    out.width,
  );
}
