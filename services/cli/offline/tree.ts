// A plan as a tree of stages, one a line.
import { plainText } from '../../logs/parse/text.ts';
import { formatRate, formatTokens } from '../../model/format.ts';
import { formatMistake } from '../../model/mistakes.ts';
import type { DescribedPlan, PlanStage } from '../../plan/describe.ts';
import { mixShare } from '../terminal/figures.ts';

/** Deeper stages are drawn at this depth, so that a long chain stays on the screen. */
const MAX_INDENT = 12;
const HEADINGS = ['STAGE', 'KIND', 'STEPS', 'TOKENS', 'RATE', 'NODES', 'DATA'];

function range(from: string, to: string): string {
  return from === to ? from : `${from} → ${to}`;
}

function ratesOf({ lrCurve, provisionalRate, rangeTest }: PlanStage): string {
  if (rangeTest) return 'range test';
  const rates = lrCurve.map((point) => point.rate);
  const turns = [rates[0], Math.max(...rates), rates.at(-1)].map((rate) => formatRate(rate ?? 0));
  const shown = turns.filter((rate, index) => rate !== turns[index - 1]).join(' → ');
  return rates.length === 0 ? '' : shown + (provisionalRate ? ' (provisional)' : '');
}

const epochsOf = (epochs: number): string => `${Number(epochs.toPrecision(2))} epochs`;

function dataOf({ data, repeated }: PlanStage): string {
  const parts = data.map(({ dataset, share, tokens, epochs, poolEpochs }) => {
    const name = share === 1 ? dataset : `${mixShare(share)} ${dataset}`;
    const isMixed = poolEpochs !== null && poolEpochs > Math.max(1, epochs ?? 0);
    const pool = isMixed ? ` drawn from ${epochsOf(poolEpochs)}` : '';
    const passes = epochs === null ? '' : `, ${epochsOf(epochs)}${pool}`;
    return tokens === null ? name : `${name} (${formatTokens(tokens)}${passes})`;
  });
  const percent = Math.round(100 * (repeated ?? 0));
  return [parts.join(' + '), percent > 0 && `${percent}% repeats`].filter(Boolean).join(', ');
}

function settingsOf({ name, runSettings }: PlanStage): string[] {
  const taken = Object.entries(runSettings?.stage === name ? (runSettings.taken ?? {}) : {});
  if (taken.length === 0) return [];
  return [
    `Taken for ${name} from ${runSettings?.file}, where the definition is silent:`,
    ...taken.map(([variable, value]) => `  ${variable}=${value}`),
  ];
}

function cellsOf(stage: PlanStage, branch: string): string[] {
  const { name, id, kind, sourceStep, startStep, endStep, startTokens, endTokens, bestOf } = stage;
  const { horizon } = stage;
  const notes = [
    id !== null && `id ${id}`,
    sourceStep !== null && sourceStep !== startStep && `weights of step ${sourceStep}`,
    sourceStep === null && horizon !== null && horizon !== endStep && `horizon ${horizon}`,
    bestOf !== null && `best of ${bestOf.length}`,
    stage.fallbacks > 0 && `${stage.fallbacks} fallback(s)`,
  ].filter(Boolean);
  const tokens = (count: number | null): string => (count === null ? '?' : formatTokens(count));
  return [
    branch + name + (notes.length > 0 ? ` (${notes.join(', ')})` : ''),
    kind,
    kind === 'task' && sourceStep === null ? '' : range(String(startStep), String(endStep ?? '?')),
    startTokens === null ? '' : range(tokens(startTokens), tokens(endTokens)),
    ratesOf(stage),
    String(stage.nodes ?? ''),
    dataOf(stage),
  ];
}

function rowsOf(stages: PlanStage[]): string[][] {
  const children = new Map<string | null, PlanStage[]>();
  for (const stage of stages) {
    const parent = stage.parent ?? stage.after[0] ?? null;
    const siblings = children.get(parent) ?? [];
    children.set(parent, siblings);
    siblings.push(stage);
  }
  const pending: { stage: PlanStage; branch: string; indent: string }[] = [];
  function visitLater(parent: string | null, indent: string): void {
    const siblings = (children.get(parent) ?? []).toSorted(
      (a, b) => (a.sourceStep ?? 0) - (b.sourceStep ?? 0),
    );
    for (const [index, stage] of siblings.toReversed().entries()) {
      const [fork, rail] =
        parent === null ? ['', ''] : index === 0 ? ['└─ ', '   '] : ['├─ ', '│  '];
      pending.push({
        stage,
        branch: indent + fork,
        indent: (indent + rail).slice(0, 3 * MAX_INDENT),
      });
    }
  }

  const rows: string[][] = [];
  visitLater(null, '');
  for (let next = pending.pop(); next; next = pending.pop()) {
    rows.push(cellsOf(next.stage, next.branch));
    visitLater(next.stage.name, next.indent);
  }
  return rows;
}

export function planTree(plan: DescribedPlan): string {
  const rows = [HEADINGS, ...rowsOf(plan.stages)];
  const widths = HEADINGS.map((_, column) =>
    Math.max(...rows.map((row) => row[column]?.length ?? 0)),
  );
  const table = rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
  const budget = plan.budget ? `, with a budget of ${plan.budget.nodeHours} node-hours` : '';
  const title = `${plan.name} on ${plan.cluster}: ${plan.stages.length} stage(s) in ${plan.outputDir}${budget}`;
  const warnings = plan.warnings.map((warning) => `Warning: ${formatMistake(warning)}`);
  const sections = [[title], table, ...plan.stages.map(settingsOf), warnings].filter(
    (lines) => lines.length > 0,
  );
  return plainText(sections.map((lines) => `${lines.join('\n')}\n`).join('\n'));
}
