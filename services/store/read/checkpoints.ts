import type { Page, PageQuery } from '../../contract/common.ts';
import type { Checkpoint, Pin, Pins } from '../../contract/stages.ts';
import { stepFolder } from '../../model/checkpoint-layout.ts';
import type { CheckpointState } from '../../model/states.ts';
import type { Db } from '../db.ts';
import { byId, mapPage, pageFrom } from './page.ts';
import { specOf, tokensOf } from './stages.ts';

/** The stages that hold each checkpoint, by `pinKey`. */
async function holders(db: Db, campaignId: number): Promise<Map<string, string[]>> {
  const pins = await db.stage.findMany({
    where: { campaignId, pinnedBytes: { not: null } },
    select: { name: true, parent: true, sourceStep: true, sourceAbandoned: true },
    orderBy: { position: 'asc' },
  });
  const names = new Map<string, string[]>();
  for (const pin of pins) {
    const key = pinKey(pin.parent, pin.sourceStep, pin.sourceAbandoned);
    names.set(key, [...(names.get(key) ?? []), pin.name]);
  }
  return names;
}

/** After a rollback one step can be saved twice, and a pin holds only one of the two. */
function pinKey(stage: string | null, step: number | null, abandoned: boolean): string {
  return JSON.stringify([stage, step, abandoned]);
}

export async function listCheckpoints(
  db: Db,
  campaignId: number,
  query: PageQuery & { stageId?: number; state?: CheckpointState[]; order: 'oldest' | 'newest' },
): Promise<Page<Checkpoint>> {
  const { id, orderBy } = byId(query.order, query.cursor);
  const [rows, pinned] = await Promise.all([
    db.checkpoint.findMany({
      where: { id, stage: { campaignId }, stageId: query.stageId, state: { in: query.state } },
      orderBy,
      take: query.limit + 1,
    }),
    holders(db, campaignId),
  ]);
  const stages = await db.stage.findMany({
    where: { id: { in: [...new Set(rows.map((row) => row.stageId))] } },
    select: { id: true, spec: true },
  });
  const specs = new Map(stages.map((stage) => [stage.id, specOf(stage)]));

  const page = pageFrom(rows, query.limit, (row) => row.id);
  const items = page.items.flatMap(({ stageId, step, state, savedAt }): Checkpoint | [] => {
    const spec = specs.get(stageId);
    // A revision removed the stage between the two queries.
    if (!spec) return [];
    const saves = state === 'complete' ? spec.checkpoints : null;
    return {
      stage: spec.name,
      step,
      tokens: tokensOf(spec, step),
      state: state as CheckpointState,
      path: saves && `${saves.dir}/${stepFolder(saves.layout, step)}`,
      pinnedBy: pinned.get(pinKey(spec.name, step, state === 'abandoned')) ?? [],
      savedAt: savedAt.toISOString(),
    };
  });
  return { items, next: page.next };
}

export async function listPins(
  db: Db,
  campaignId: number,
  { limit, cursor = -1 }: PageQuery,
): Promise<Pins> {
  const [rows, { _sum: total }] = await Promise.all([
    db.$queryRaw<(Pin & { position: number })[]>`
      SELECT s.position, s.name AS stage, s.state, s.parent, s."sourceStep" AS step,
        c."outputDir" || '/' || s.name || '/source' AS path,
        s."pinnedBytes" AS bytes, coalesce(s."pinnedOwnBytes", 0) AS "ownBytes",
        s."sourceAbandoned" OR (
          SELECT coalesce(bool_and(k.state <> 'complete'), false)
          FROM "Stage" p JOIN "Checkpoint" k ON k."stageId" = p.id
          WHERE p."campaignId" = c.id AND p.name = s.parent AND k.step = s."sourceStep"
        ) AS "lastCopy"
      FROM "Stage" s JOIN "Campaign" c ON c.id = s."campaignId"
      WHERE c.id = ${campaignId} AND s."pinnedBytes" IS NOT NULL AND s.position > ${cursor}
      ORDER BY s.position LIMIT ${limit + 1}`,
    db.stage.aggregate({
      where: { campaignId, pinnedBytes: { not: null } },
      _sum: { pinnedBytes: true, pinnedOwnBytes: true },
    }),
  ]);
  return {
    ...mapPage(
      pageFrom(rows, limit, (row) => row.position),
      ({ position, ...pin }) => pin,
    ),
    bytes: total.pinnedBytes ?? 0,
    ownBytes: total.pinnedOwnBytes ?? 0,
  };
}
