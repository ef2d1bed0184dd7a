// The rate that a learning-rate range test suggests: a tenth of that where the loss turns up.
import { formatFigure, median } from './numbers.ts';
import { parseLoggedNumber } from './parse/reading.ts';

const MIN_ROWS = 5;

interface Row {
  rate: number;
  /** Infinity for a loss that was not finite. */
  loss: number;
}

/** `csv` has the columns `learning_rate` and `loss`. Throws if it shows no such rate. */
export function suggestRate(csv: string): number {
  const rows = readRows(csv).sort((a, b) => a.rate - b.rate);
  if (rows.length < MIN_ROWS) {
    throw new Error(
      `The range test's table has ${rows.length} rows, and needs at least ${MIN_ROWS}.`,
    );
  }
  // A median of neighbours, so that one lucky batch is not taken for the lowest point.
  const reach = Math.min(10, Math.ceil(rows.length / 100));
  const smoothed = rows.map((row, i) => ({
    ...row,
    around: median(rows.slice(Math.max(0, i - reach), i + reach + 1).map(({ loss }) => loss)),
  }));
  const lowest = smoothed.reduce((a, b) => (b.around < a.around ? b : a));
  const at = smoothed.indexOf(lowest);
  const turn = rows
    .slice(Math.max(0, at - reach), at + reach + 1)
    .reduce((a, b) => (b.loss < a.loss ? b : a));

  const first = smoothed[0] ?? lowest;
  if (!(lowest.around < first.around - 0.01 * Math.abs(lowest.around))) {
    throw new Error(
      `The range test's loss never fell, from a rate of ${formatFigure(first.rate)} upward.`,
    );
  }
  if (turn === rows.at(-1)) {
    throw new Error(
      `The range test's loss was still falling at its highest rate, ${formatFigure(turn.rate)}. Give it more steps.`,
    );
  }
  return Number((turn.rate / 10).toPrecision(3));
}

function readRows(csv: string): Row[] {
  const lines = csv
    .split(/\r\n?|\n/)
    .map((text, i) => ({ number: i + 1, text: text.trim().replaceAll('"', '') }))
    .filter(({ text }) => text !== '');
  const header = lines[0]?.text.split(',').map((name) => name.trim()) ?? [];
  const rateColumn = header.findIndex((name) => name === 'learning_rate' || name === 'lr');
  const lossColumn = header.indexOf('loss');
  if (rateColumn < 0 || lossColumn < 0) {
    throw new Error("The range test's table must begin with the columns learning_rate and loss.");
  }
  return lines.slice(1).map(({ number, text }) => {
    const cells = text.split(',');
    const rate = parseLoggedNumber(cells[rateColumn]);
    const loss = parseLoggedNumber(cells[lossColumn]);
    if (rate === null || !Number.isFinite(rate) || rate <= 0 || loss === null) {
      throw new Error(`Line ${number} of the range test's table is not a rate above 0 and a loss.`);
    }
    return { rate, loss: Number.isFinite(loss) ? loss : Infinity };
  });
}
