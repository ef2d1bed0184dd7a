import { hanging, type Line, pad, type Span, spansOf, toned, truncate, widthOf } from './text.ts';

export const NONE = '-';

const GAP = '  ';
/** Sentences that get less room than this go under their rows. */
const LEAST_FOR_SENTENCE = 40;
const LEAST_FOR_CELL = 8;

export interface Column<Row> {
  title: string;
  cell: (row: Row) => Line | null | undefined;
  right?: boolean;
  /** On a narrow terminal, columns with a number are left out, the highest first. */
  drop?: number;
}

interface Laid {
  cells: Span[][];
  width: number;
  right?: boolean;
  drop: number;
}

function widest(lines: Line[]): number {
  return lines.reduce((most, line) => Math.max(most, widthOf(line)), 0);
}

function totalWidth(columns: Laid[]): number {
  return columns.reduce((sum, { width }) => sum + width + GAP.length, -GAP.length);
}

function fit(columns: Laid[], width: number): Laid[] {
  const excess = totalWidth(columns) - width;
  if (excess <= 0) return columns;
  const spare = columns.reduce((a, b) => (b.drop > a.drop ? b : a));
  if (spare.drop > 0) {
    const others = columns.filter((column) => column !== spare);
    return fit(others, width);
  }
  const broadest = columns.reduce((a, b) => (b.width > a.width ? b : a));
  if (broadest.width <= LEAST_FOR_CELL) return columns;
  broadest.width = Math.max(LEAST_FOR_CELL, broadest.width - excess);
  return fit(columns, width);
}

/**
 * The lines of the heading, then those of each row. `sentence` is a last column that wraps, and
 * that a row may leave empty. `width` is Infinity in a pipe, where a row is one whole line.
 */
export function tableRows<Row>(
  rows: Row[],
  columns: Column<Row>[],
  width: number,
  sentence?: Column<Row>,
): Span[][][] {
  const laid = fit(
    columns.map(({ title, cell, right, drop = 0 }) => {
      const cells = [toned('bold', title), ...rows.map((row) => cell(row) ?? NONE)].map(spansOf);
      return { cells, width: widest(cells), right, drop };
    }),
    width,
  );
  const sentences = [
    toned('bold', sentence?.title ?? ''),
    ...rows.map((row) => sentence?.cell(row)),
  ];
  const wanted = Math.min(LEAST_FOR_SENTENCE, widest(sentences.map((words) => words ?? '')));
  const beside = width - totalWidth(laid) - GAP.length >= wanted;

  return sentences.map((words, index) => {
    const line = laid.flatMap(({ cells, width: room, right }, at) => [
      { text: at === 0 ? '' : GAP },
      ...pad(truncate(cells[index] ?? [], room), room, right),
    ]);
    if (!words || widthOf(words) === 0) return [line];
    if (beside) return hanging([...line, GAP], words, width);
    if (index === 0) return [line];
    const under = spansOf(words).map(({ text, tone = 'dim' }) => toned(tone, text));
    return [line, ...hanging(GAP, under, width)];
  });
}

export function table<Row>(...layout: Parameters<typeof tableRows<Row>>): Line[] {
  return tableRows(...layout).flat();
}

export type Fact = [label: string, value: Line | null | undefined | false];

/** Labels and their values, leaving out those with none. */
export function facts(all: Fact[], width: number): Line[] {
  const given = all.flatMap(([label, value]) => (value ? [{ label, value }] : []));
  const indent = widest(given.map(({ label }) => label)) + GAP.length;
  return given.flatMap(({ label, value }) =>
    hanging(pad(toned('dim', label), indent), value, width),
  );
}
