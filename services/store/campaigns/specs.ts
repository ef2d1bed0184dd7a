// Planned stages are large and rarely change, so each process keeps those that it has read.
import { createHash } from 'node:crypto';
import { withoutContents } from '../../model/checkpoint-layout.ts';
import { listsAndShares, type PlannedStage, type StageFolder } from '../../model/stage.ts';
import type { Tx } from '../db.ts';
import { fromJson } from '../rows.ts';

const CAPACITY = 20_000;
const READ_AT_ONCE = 2000;
/** By the hash of their content, so an entry cannot go stale. */
const cache = new Map<string, PlannedStage>();

export function hashOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 22);
}

/** Changes with anything that a job of the stage would see. */
export function launchHashOf({ launch, source, data, checkpoints }: PlannedStage): string {
  const saves = checkpoints && { ...checkpoints, layout: withoutContents(checkpoints.layout) };
  return hashOf([launch, source?.stage, source?.step, listsAndShares(data), saves]);
}

/** Tells one stage's weights from those that another definition left in the same folder. */
export function stageIdentity({ launch, source, data, startStep, endStep }: PlannedStage): string {
  return hashOf([
    source?.dir,
    source?.step,
    startStep,
    endStep,
    listsAndShares(data),
    launch?.command,
    launch?.env,
    launch?.args,
  ]);
}

export function stageFolder({ spec, owned }: { spec: PlannedStage; owned: boolean }): StageFolder {
  return { dir: spec.dir, identity: stageIdentity(spec), owned };
}

/**
 * Gives each row its spec, which is shared and must not be changed. Without the campaign's lock,
 * a stage that was revised since its row was read is left out.
 */
export async function withSpecs<Row extends { id: number; specHash: string }>(
  db: Tx,
  rows: Row[],
): Promise<(Row & { spec: PlannedStage })[]> {
  const missing = rows.filter((row) => !cache.has(row.specHash)).map((row) => row.id);
  const known = rows.map((row) => cache.get(row.specHash));
  const read = new Map<string, PlannedStage>();
  while (missing.length > 0) {
    const found = await db.stage.findMany({
      where: { id: { in: missing.splice(0, READ_AT_ONCE) } },
      select: { spec: true, specHash: true },
    });
    for (const row of found) read.set(row.specHash, fromJson<PlannedStage>(row.spec));
  }
  for (const [hash, spec] of read) cache.set(hash, spec);
  for (const hash of cache.keys()) {
    if (cache.size <= CAPACITY) break;
    cache.delete(hash);
  }
  return rows.flatMap((row, index) => {
    const spec = known[index] ?? read.get(row.specHash);
    return spec ? [Object.assign(row, { spec })] : [];
  });
}
