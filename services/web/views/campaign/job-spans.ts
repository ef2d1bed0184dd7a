import type { Job } from '../../../contract/index.ts';
import type { Range } from '../../charts/range.ts';

interface JobSpans {
  queued: Range;
  /** Null until it starts. */
  ran: Range | null;
}

type Times = Pick<Job, 'createdAt' | 'submittedAt' | 'startedAt' | 'endedAt'>;

/** The times come from three clocks, so none is allowed to be before the one that it follows. */
export function spansOf(
  { createdAt, submittedAt, startedAt, endedAt }: Times,
  now: number,
): JobSpans {
  const submitted = Date.parse(submittedAt ?? startedAt ?? createdAt);
  const ended = endedAt === null ? now : Date.parse(endedAt);
  if (startedAt === null) {
    const to = submittedAt === null ? submitted : Math.max(submitted, ended);
    return { queued: { from: submitted, to }, ran: null };
  }
  const started = Date.parse(startedAt);
  return {
    queued: { from: Math.min(submitted, started), to: started },
    ran: { from: started, to: Math.max(started, ended) },
  };
}

export function extentOfJobs(spans: JobSpans[]): Range {
  const from = Math.min(...spans.map(({ queued }) => queued.from));
  return { from, to: Math.max(from + 1000, ...spans.map(({ queued, ran }) => (ran ?? queued).to)) };
}
