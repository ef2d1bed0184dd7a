import type { Attention, Campaign, Stage, Usage } from '../../../contract/index.ts';
import { formatNodeHours, formatPercent } from '../../../model/format.ts';
import { compact, fixed, span, timeLeft } from '../../terminal/figures.ts';
import { NONE, table, tableRows } from '../../terminal/table.ts';
import { hanging, toned, widthOf, wrap, type Line } from '../../terminal/text.ts';
import { barLength, progressOf, stateLabel } from './states.ts';

export interface TableRoom {
  width: number;
}

export function stepsOf({ kind, step, endStep }: Stage): string | null {
  if (kind === 'task') return null;
  return endStep === null ? String(step ?? NONE) : `${step ?? NONE}/${endStep}`;
}

export function usageOf(usage: Usage, budget: Campaign['budget'] = null): string {
  const parts = [
    `${formatNodeHours(usage.nodeHours)}${budget ? ` of ${budget.nodeHours}` : ''} node-hours`,
  ];
  if (usage.lostNodeHours > 0) parts.push(`${formatPercent(usage.lostShare)} lost`);
  if (usage.queuedSeconds >= 1) parts.push(`${span(usage.queuedSeconds)} queued`);
  return parts.join(', ');
}

export function attentionText({ stage, message }: Attention): string {
  return stage === null ? message : `${stage}: ${message}`;
}

/** The command that a person most likely needs next. */
function remedy({ name, cluster }: Campaign, { kind, stage }: Attention): string | null {
  if (kind === 'login_required') return `anneal cluster login ${cluster}`;
  if (kind === 'cluster_unreachable') return `anneal cluster check ${cluster}`;
  if (kind === 'stage_failed') return `anneal logs ${name} ${stage}`;
  return kind === 'stage_blocked' ? `anneal retry ${name} ${stage}` : null;
}

export function campaignSummary(campaign: Campaign, width: number): Line[] {
  const { name, cluster, revision, state, loss, usage, budget } = campaign;
  const left = timeLeft(campaign.estimatedFinish);
  const title = [toned('bold', name), ` on ${cluster}, revision ${revision}: `];
  const figures = [
    ...(progressOf(campaign, width < 80 ? barLength(width) : 20) ?? []),
    loss === null ? '' : `, loss ${fixed(loss)}`,
    left === null ? '' : `, about ${left} left`,
  ];
  const used = usageOf(usage, budget);
  const together = [...figures, `, ${used}`];
  return [
    [...title, stateLabel(state), `. ${campaign.reason}`],
    ...(widthOf(together) <= width ? [together] : [figures, used]),
  ].flatMap((line) => wrap(line, width));
}

/** The lines of each thing that needs a person. */
export function attentionRows(campaign: Campaign, width: number): Line[][] {
  return campaign.attention.map((attention) => {
    const command = remedy(campaign, attention);
    const told = command === null || attention.message.includes(command);
    return [
      ...hanging(toned('yellow', '! '), attentionText(attention), width),
      ...(told ? [] : hanging('  ', toned('cyan', command), width)),
    ];
  });
}

/** The heading's lines, then each stage's. */
export function stageRows(campaign: Campaign, stages: Stage[], width: number): Line[][] {
  const length = barLength(width);
  const saidAbove = new Set(campaign.attention.map(({ message }) => message));
  return tableRows(
    stages,
    [
      { title: 'STAGE', cell: (stage) => stage.name },
      { title: 'STATE', cell: (stage) => stateLabel(stage.state) },
      { title: 'DONE', right: length === 0, cell: (stage) => progressOf(stage, length) },
      { title: 'STEP', right: true, drop: 2, cell: stepsOf },
      { title: 'TOKENS', right: true, drop: 4, cell: (stage) => compact(stage.tokens || null) },
      { title: 'LOSS', right: true, drop: 1, cell: ({ loss }) => fixed(loss) },
      { title: 'LEFT', right: true, drop: 3, cell: (stage) => timeLeft(stage.estimatedFinish) },
    ],
    width,
    {
      title: 'REASON',
      cell: ({ state, reason }) => (state === 'succeeded' || saidAbove.has(reason) ? null : reason),
    },
  );
}

export function campaignView(campaign: Campaign, stages: Stage[], width: number): Line[] {
  return [
    ...campaignSummary(campaign, width),
    ...attentionRows(campaign, width).flat(),
    '',
    ...stageRows(campaign, stages, width).flat(),
  ];
}

/** What needs a person comes first, then what is still open. */
export function campaignsView(campaigns: Campaign[], { width }: TableRoom): Line[] {
  const rank = ({ endedAt, attention }: Campaign): number =>
    endedAt !== null ? 2 : attention.length > 0 ? 0 : 1;
  const length = barLength(width);
  return table(
    campaigns.toSorted((a, b) => rank(a) - rank(b)),
    [
      { title: 'CAMPAIGN', cell: ({ name }) => name },
      { title: 'CLUSTER', drop: 3, cell: ({ cluster }) => cluster },
      { title: 'STATE', cell: ({ state }) => stateLabel(state) },
      { title: 'DONE', right: length === 0, cell: (campaign) => progressOf(campaign, length) },
      { title: 'LOSS', right: true, drop: 1, cell: ({ loss }) => fixed(loss) },
      { title: 'LEFT', right: true, drop: 2, cell: (each) => timeLeft(each.estimatedFinish) },
      {
        title: 'NODE-HOURS',
        right: true,
        drop: 4,
        cell: ({ usage }) => formatNodeHours(usage.nodeHours),
      },
    ],
    width,
    {
      title: 'REASON',
      cell({ attention: [first, ...others], reason, state }) {
        if (!first) return state === 'succeeded' ? null : reason;
        const more = others.length > 0 ? ` (and ${others.length} more)` : '';
        return toned('yellow', `! ${attentionText(first)}${more}`);
      },
    },
  );
}
