// A campaign's status as plain text. It is pure, so that the command line can print the same.
import stringWidth from 'string-width';
import { formatDuration, formatNodeHours, formatPercent, formatTokens } from '../model/format.ts';
import type { Campaign } from './campaigns.ts';
import type { Stage } from './stages.ts';

const NONE = '-';

/** A reason can quote a log or a scheduler, and a terminal would obey the controls in it. */
function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}\p{Bidi_Control}]+/gu, ' ').trim();
}

function percent(share: number | null): string {
  return share === null ? NONE : formatPercent(share);
}

function timeLeft(finish: string | null, now: number): string {
  return finish === null ? NONE : formatDuration(Math.max(1000, Date.parse(finish) - now));
}

function stepsOf({ kind, step, endStep }: Stage): string {
  if (kind === 'task') return NONE;
  return `${step ?? NONE}${endStep === null ? '' : `/${endStep}`}`;
}

interface Column {
  title: string;
  right?: boolean;
  cell: (stage: Stage, now: number) => string;
}

const COLUMNS: Column[] = [
  { title: 'STAGE', cell: (stage) => stage.name },
  { title: 'STATE', cell: (stage) => stage.state },
  { title: 'STEP', right: true, cell: stepsOf },
  { title: 'DONE', right: true, cell: (stage) => percent(stage.progress) },
  { title: 'TOKENS', right: true, cell: ({ tokens }) => (tokens ? formatTokens(tokens) : NONE) },
  { title: 'LOSS', right: true, cell: (stage) => stage.loss?.toFixed(4) ?? NONE },
  { title: 'LEFT', right: true, cell: (stage, now) => timeLeft(stage.estimatedFinish, now) },
  { title: 'REASON', cell: (stage) => stage.reason },
];

function tableOf(stages: Stage[], now: number): string[] {
  const columns = COLUMNS.map(({ title, right, cell }, index) => {
    const cells = [title, ...stages.map((stage) => oneLine(cell(stage, now)))];
    if (index === COLUMNS.length - 1) return cells;
    const widths = cells.map((text) => stringWidth(text));
    const widest = widths.reduce((a, b) => Math.max(a, b));
    return cells.map((text, row) => {
      const padding = ' '.repeat(widest - (widths[row] ?? 0));
      return right ? padding + text : text + padding;
    });
  });
  return Array.from({ length: stages.length + 1 }, (_, row) =>
    columns
      .map((cells) => cells[row])
      .join('  ')
      .trimEnd(),
  );
}

function summaryOf(campaign: Campaign, now: number): string[] {
  const { name, cluster, state, revision, loss, usage, budget, estimatedFinish } = campaign;
  const figures = [
    `${percent(campaign.progress)} done`,
    loss !== null && `loss ${loss.toFixed(4)}`,
    estimatedFinish !== null && `about ${timeLeft(estimatedFinish, now)} left`,
    `${formatNodeHours(usage.nodeHours)}${budget ? ` of ${budget.nodeHours}` : ''} node-hours`,
    usage.lostNodeHours > 0 && `${percent(usage.lostShare)} lost`,
    usage.queuedSeconds > 0 && `${formatDuration(usage.queuedSeconds * 1000)} queued`,
  ];
  return [
    `${name} on ${cluster}, revision ${revision}: ${state}. ${campaign.reason}`,
    figures.filter(Boolean).join(', '),
    ...campaign.attention.map(({ stage, message }) => `! ${stage ? `${stage}: ` : ''}${message}`),
  ].map(oneLine);
}

export function statusTable(campaign: Campaign, stages: Stage[], now: number): string {
  return [...summaryOf(campaign, now), '', ...tableOf(stages, now), ''].join('\n');
}
