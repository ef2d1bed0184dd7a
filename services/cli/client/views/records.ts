// What a campaign leaves behind: jobs, checkpoints, pins, revisions and events.
import type { Checkpoint, Event, Job, Pin, Revision } from '../../../contract/index.ts';
import type { SuspectHost } from '../../../contract/index.ts';
import { formatBytes, formatNodeHours } from '../../../model/format.ts';
import { compact, moment, span } from '../../terminal/figures.ts';
import { NONE, table, type Column } from '../../terminal/table.ts';
import type { Output } from '../../terminal/terminal.ts';
import { hanging, pad, toned, widthOf, type Line } from '../../terminal/text.ts';
import { stateLabel, toneOf } from './states.ts';

/** That of most types, so that lines printed one at a time still align. */
const TYPE_WIDTH = 18;

function ranFor({ startedAt, endedAt }: Job): string | null {
  if (startedAt === null) return null;
  return span(((endedAt ? Date.parse(endedAt) : Date.now()) - Date.parse(startedAt)) / 1000);
}

function stepsRun({ fromStep, toStep }: Job): string | null {
  return fromStep === null && toStep === null ? null : `${fromStep ?? ''}..${toStep ?? ''}`;
}

export function jobsView(jobs: Job[], out: Output, { withStage = true } = {}): Line[] {
  const columns: Column<Job>[] = [
    { title: 'STAGE', cell: (job) => job.stage },
    { title: 'JOB', right: true, cell: (job) => String(job.number) },
    { title: 'SCHEDULER-ID', drop: 1, cell: (job) => job.schedulerId },
    { title: 'STATE', cell: (job) => stateLabel(job.endReason ?? job.state) },
    { title: 'STEPS', right: true, drop: 2, cell: stepsRun },
    { title: 'STARTED', drop: 5, cell: (job) => moment(job.startedAt, out.isTerminal) },
    { title: 'RAN', right: true, drop: 3, cell: ranFor },
    { title: 'NODE-HOURS', right: true, drop: 4, cell: (job) => formatNodeHours(job.nodeHours) },
  ];
  return table(jobs, columns.slice(withStage ? 0 : 1), out.width, {
    title: 'DETAIL',
    cell: (job) => (job.endReason === 'finished' ? null : (job.endDetail ?? job.comment)),
  });
}

export function hostsView(hosts: SuspectHost[], out: Output): Line[] {
  const columns: Column<SuspectHost>[] = [
    { title: 'HOST', cell: ({ host }) => host },
    { title: 'FAILURES', right: true, cell: ({ failures }) => String(failures) },
    { title: 'JOBS', right: true, cell: ({ jobs }) => String(jobs) },
    { title: 'LAST-FAILURE', drop: 1, cell: (host) => moment(host.lastFailureAt, out.isTerminal) },
  ];
  return table(hosts, columns, out.width);
}

export function checkpointsView(checkpoints: Checkpoint[], out: Output): Line[] {
  const columns: Column<Checkpoint>[] = [
    { title: 'STAGE', cell: ({ stage }) => stage },
    { title: 'STEP', right: true, cell: ({ step }) => String(step) },
    { title: 'TOKENS', right: true, drop: 2, cell: ({ tokens }) => compact(tokens) },
    { title: 'STATE', cell: ({ state }) => stateLabel(state) },
    { title: 'SAVED', drop: 3, cell: ({ savedAt }) => moment(savedAt, out.isTerminal) },
    {
      title: 'PINS',
      right: true,
      drop: 1,
      cell: ({ pinnedBy }) => String(pinnedBy.length || NONE),
    },
    { title: 'PATH', drop: 4, cell: ({ path }) => path },
  ];
  return table(checkpoints, columns, out.width);
}

export function pinsView(pins: Pin[], out: Output): Line[] {
  const columns: Column<Pin>[] = [
    { title: 'STAGE', cell: ({ stage }) => stage },
    { title: 'STATE', drop: 1, cell: ({ state }) => stateLabel(state) },
    { title: 'PARENT', drop: 3, cell: ({ parent }) => parent },
    { title: 'STEP', right: true, drop: 2, cell: ({ step }) => step?.toString() },
    { title: 'SIZE', right: true, cell: (pin) => formatBytes(pin.bytes) },
    { title: 'LAST-COPY', cell: ({ lastCopy }) => (lastCopy ? toned('yellow', 'yes') : 'no') },
    { title: 'PATH', drop: 4, cell: ({ path }) => path },
  ];
  return table(pins, columns, out.width);
}

export function revisionsView(revisions: Revision[], out: Output): Line[] {
  const columns: Column<Revision>[] = [
    { title: 'REVISION', right: true, cell: ({ number }) => String(number) },
    { title: 'MADE', cell: ({ createdAt }) => moment(createdAt, out.isTerminal) },
    { title: 'BY', cell: ({ createdBy }) => createdBy },
    { title: 'WARNINGS', right: true, drop: 1, cell: ({ warnings }) => String(warnings.length) },
  ];
  return table(revisions, columns, out.width);
}

/** `within` is the campaign that every event shown belongs to, if there is one. */
export function eventLines(event: Event, out: Output, within?: string): Line[] {
  const { campaign, stage, cluster, message } = event.data;
  const names = [within === undefined ? (campaign ?? cluster) : undefined, stage];
  const subject = names.filter(Boolean).join('/');
  const time = moment(event.timestamp, out.isTerminal) ?? '';
  const type = toned(toneOf(event.type.split('.')[1] ?? ''), event.type);
  // The date is left out of today's events, to leave room for their words.
  const today = moment(new Date().toISOString(), true)?.slice(0, 10) ?? '';
  const shown = out.isTerminal ? time.replace(`${today} `, '') : time;
  const lead = [toned('dim', shown), '  ', ...pad(type, TYPE_WIDTH), '  '];
  const words = subject ? [toned('bold', subject), `: ${message}`] : message;
  if (out.width - widthOf(lead) >= 30) return hanging(lead, words, out.width);
  return [lead, ...hanging('  ', words, out.width)];
}
