// Shares over datasets, and what a lineage has trained on so far.
import type { Mix } from '../../definition/settings.ts';
import { type BatchSchedule, tokensAt } from '../../model/batch.ts';
import { formatTokens } from '../../model/format.ts';
import { formatPath, quoted } from '../../model/mistakes.ts';
import { parseShare, parseTokens } from '../../model/quantities.ts';
import type { DataMix, DataPart } from '../../model/stage.ts';
import { SHARE_TOLERANCE } from '../../trainers/data-list.ts';
import type { SourceInLineage } from '../expand.ts';
import type { LineageStage } from '../lineage.ts';
import { absolute, campaignWorkdir, NEEDS_WORKDIR } from '../paths.ts';
import { addMistake } from '../report.ts';
import { fail, type Scope, warn } from '../scope.ts';

type Shares = ReadonlyMap<string, number>;

export interface DataHistory {
  mix: Shares | null;
  /** Tokens of each dataset before the stage's first step, or steps where no batch is known. */
  seen: Shares;
  /** The datasets of the lineage's first stage, which never join the replay buffer. */
  first: ReadonlySet<string>;
  /** The stage before, even across a weights-only restart. */
  before: LineageStage | null;
}

/** Rounding to whole steps must not count as a second epoch. */
const REPEATED = 1.001;

function trained(batch: BatchSchedule | null, from: number, to: number): number {
  return batch ? tokensAt(batch, to) - tokensAt(batch, from) : to - from;
}

function seenAt({ savedBy, source }: SourceInLineage): Shares {
  const { dataHistory, stage } = savedBy;
  if (!dataHistory.mix) return dataHistory.seen;
  const seen = new Map(dataHistory.seen);
  const amount = trained(stage.training.batch, stage.startStep, source.step);
  for (const [name, share] of dataHistory.mix)
    seen.set(name, (seen.get(name) ?? 0) + share * amount);
  return seen;
}

function normalised(weights: [string, number][]): Shares {
  const sum = weights.reduce((total, [, weight]) => total + weight, 0);
  // A sum that is 1 but for floating point leaves the shares as they were typed.
  const scale = Math.abs(sum - 1) < 1e-12 ? 1 : sum;
  return new Map(weights.map(([name, weight]) => [name, weight / scale]));
}

function stageMix(scope: Scope, field: string, name: string, before: LineageStage | null): Shares {
  const members = scope.planning.membersNamed(name) ?? [];
  let savedBy = members.length === 1 ? (members[0]?.last?.savedBy ?? null) : before;
  // Of a sweep, it means the member that this stage descends from.
  while (members.length > 1 && savedBy && savedBy.stage.group !== name)
    savedBy = savedBy.dataHistory.before;
  const message = `${quoted(name)} is not one earlier stage with \`data\`, so it has no mix to take.`;
  return savedBy?.dataHistory.mix ?? fail(scope, field, message);
}

function resolveMix(
  scope: Scope,
  field: string,
  written: Mix,
  past: Omit<DataHistory, 'mix'>,
): Shares {
  const datasets = scope.planning.definition.datasets ?? {};
  const entries = Object.entries(typeof written === 'string' ? { [written]: 1 } : written)
    .map(([name, share]): [string, number] => [name, parseShare(share)])
    .sort(([a], [b]) => (a < b ? -1 : 1));
  const sum = entries.reduce((total, [, share]) => total + share, 0);
  if (Math.abs(sum - 1) > SHARE_TOLERANCE) {
    fail(scope, field, `The shares sum to ${Number(sum.toPrecision(9))}, not 1.`);
  }

  function partsOf(name: string): Shares {
    if (Object.hasOwn(datasets, name)) return new Map([[name, 1]]);
    if (name === 'previous') {
      const message = 'No stage with `data` comes before this one, so there is no `previous` mix.';
      return past.before?.dataHistory.mix ?? fail(scope, field, message);
    }
    if (name !== 'buffer') return stageMix(scope, field, name, past.before);
    const named = new Set(entries.map(([each]) => each));
    const held = [...past.seen].filter(([each]) => !past.first.has(each) && !named.has(each));
    const message =
      'The replay buffer is empty: it holds the data of the stages between the first and this one.';
    return held.length > 0 ? normalised(held) : fail(scope, field, message);
  }

  const shares = new Map<string, number>();
  for (const [name, share] of entries.filter(([, each]) => each > 0)) {
    for (const [dataset, part] of partsOf(name)) {
      shares.set(dataset, (shares.get(dataset) ?? 0) + share * part);
    }
  }
  return normalised([...shares].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** A mix is inherited as it came out, so `previous` and `buffer` are not read again. */
export function planDataHistory(
  scope: Scope,
  origin: SourceInLineage | null,
  written: { mix: Mix | undefined; field: string },
): DataHistory {
  const before = origin?.savedBy ?? null;
  const seen = origin ? seenAt(origin) : new Map<string, number>();
  const past = { seen, first: before?.dataHistory.first ?? new Set<string>(), before };
  const mix =
    written.mix === undefined
      ? (before?.dataHistory.mix ?? null)
      : resolveMix(scope, written.field, written.mix, past);
  return { mix, seen, first: before ? past.first : new Set(mix?.keys()), before };
}

export function dataMix(
  scope: Scope,
  dataHistory: DataHistory,
  list: { dir: string; columns: 2 | 3; countsTokens: boolean },
): DataMix | null {
  if (!dataHistory.mix) return null;
  const { definition, errors } = scope.planning;
  const parts = [...dataHistory.mix].map(([dataset, share]): DataPart => {
    const written = definition.datasets?.[dataset];
    const path = absolute(written?.list ?? '', campaignWorkdir(definition));
    if (path === null) {
      addMistake(errors, {
        path: formatPath(['datasets', dataset, 'list']),
        message: NEEDS_WORKDIR,
      });
    }
    const size = written?.tokens === undefined ? null : parseTokens(written.tokens);
    const seen = list.countsTokens ? Math.round(dataHistory.seen.get(dataset) ?? 0) : 0;
    return { dataset, list: path ?? '', share, size, seen };
  });
  return { file: `${list.dir}/data-list.txt`, parts, columns: list.columns };
}

export function warnOfEpochs(scope: Scope, data: DataMix, tokens: number): void {
  const repeats = data.parts.flatMap(({ dataset, share, size, seen }) => {
    const epochs = (seen + share * tokens) / (size ?? Infinity);
    if (size === null || epochs <= REPEATED) return [];
    // A stage that only inherits a repeated dataset adds nothing to its ancestor's warning.
    if (seen > size * REPEATED && scope.own.data === undefined) return [];
    return [
      `${dataset} (${formatTokens(size)} tokens) reaches ${Number(epochs.toPrecision(3))} epochs`,
    ];
  });
  if (repeats.length === 0) return;
  warn(scope, 'repeated_data', 'data', `Data is repeated: ${repeats.join(', and ')}.`);
}
