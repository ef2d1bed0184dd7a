import type { LogPiece } from '../../../contract/index.ts';

export const MAX_LOG_LINES = 2000;
const MOST_CHARACTERS = 400_000;

/** Adds a piece and drops the oldest text, so that a log can be followed for weeks. */
export function appendPiece(log: LogPiece, piece: LogPiece): LogPiece {
  const nextJob = log.text !== '' && piece.job !== log.job;
  const joint = nextJob ? `${log.text.endsWith('\n') ? '' : '\n'}\n──── the next job ────\n\n` : '';
  const lines = (log.text + joint + piece.text).slice(-MOST_CHARACTERS).split('\n');
  return { job: piece.job, text: lines.slice(-MAX_LOG_LINES - 1).join('\n') };
}

export function linesWith(text: string, filter: string): string {
  const wanted = filter.toLowerCase();
  if (wanted === '') return text;
  return text
    .split('\n')
    .filter((line) => line.toLowerCase().includes(wanted))
    .join('\n');
}
