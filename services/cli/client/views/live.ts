// A campaign on one screen, however many stages it has.
import type { Campaign, Event, Stage } from '../../../contract/index.ts';
import type { Output } from '../../terminal/terminal.ts';
import { toned, type Line } from '../../terminal/text.ts';
import { attentionRows, campaignSummary, stageRows } from './campaigns.ts';
import { eventLines } from './records.ts';

export interface LiveState {
  campaign: Campaign;
  stages: Stage[];
  events: Event[];
}

/** When not every stage fits, the first of these are kept. */
const INTEREST: Stage['state'][] = [
  'running',
  'blocked',
  'failed',
  'queued',
  'waiting',
  'succeeded',
  'cancelled',
  'skipped',
];

/** The first rows that fit whole. */
function take<Row extends Line[]>(rows: Row[], height: number): Row[] {
  let used = 0;
  return rows.filter((row) => (used += row.length) <= height);
}

function stageLines({ campaign, stages }: LiveState, width: number, height: number): Line[] {
  const [heading = [], ...rows] = stageRows(campaign, stages, width);
  if (rows.flat().length < height) return [...heading, ...rows.flat()];

  // Why a stage runs or waits matters less than seeing more stages.
  const brief = stages.map(({ state }, index) => {
    const row = rows[index] ?? [];
    const lines = ['blocked', 'failed', 'queued'].includes(state) ? row : row.slice(0, 1);
    return { state, lines };
  });
  if (brief.flatMap(({ lines }) => lines).length < height) {
    return [...heading, ...brief.flatMap(({ lines }) => lines)];
  }
  const ranked = INTEREST.flatMap((state) => brief.filter((row) => row.state === state));
  const linesOf = ranked.map(({ lines }) => lines);
  const kept = new Set(take(linesOf, height - 2));
  const hidden = INTEREST.flatMap((state) => {
    const { length } = brief.filter((row) => row.state === state && !kept.has(row.lines));
    return length > 0 ? [`${length} ${state}`] : [];
  });
  return [
    ...heading,
    ...brief.flatMap(({ lines }) => (kept.has(lines) ? lines : [])),
    toned('dim', `… and ${hidden.join(', ')}`),
  ];
}

export function liveView(live: LiveState, out: Output, height: number): Line[] {
  const { campaign, events } = live;
  const attention = attentionRows(campaign, out.width);
  const shown = take(attention, height / 3);
  const unseen = attention.length - shown.length;
  const top = [
    ...campaignSummary(campaign, out.width),
    ...shown.flat(),
    ...(unseen > 0 ? [toned('yellow', `! See \`anneal status\` for ${unseen} more.`)] : []),
    '',
  ];
  const room = height - top.length;
  const stages = stageLines(live, out.width, room - Math.min(5, Math.floor(room / 4)));
  const newestFirst = events.map((event) => eventLines(event, out, campaign.name)).reverse();
  const recent = take(newestFirst, room - stages.length - 1).reverse();
  return [...top, ...stages, '', ...recent.flat()].slice(0, height);
}
