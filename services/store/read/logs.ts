// Which log to show. Its text comes from ../logs.ts.
import type { Prisma } from '../../../generated/prisma/client.ts';
import { ENDED_STAGE, type StageState } from '../../model/states.ts';
import type { Db } from '../db.ts';

/** A stage's logs, or only that of one of its jobs. */
export interface LogSource {
  stageId: number;
  jobId?: number;
}

export interface LogKey {
  id: number;
  job: string | null;
  error: string | null;
}

async function firstLog(
  db: Db,
  where: Prisma.LogWhereInput,
  order: 'asc' | 'desc',
): Promise<LogKey | null> {
  const row = await db.log.findFirst({
    where,
    orderBy: { id: order },
    select: { id: true, error: true, job: { select: { token: true } } },
  });
  return row && { id: row.id, job: row.job?.token ?? null, error: row.error };
}

/** A job that waits in the queue can have a log with nothing in it yet. */
const BEGUN: Prisma.LogWhereInput = { OR: [{ position: { gt: 0 } }, { error: { not: null } }] };

export function latestLog(db: Db, source: LogSource): Promise<LogKey | null> {
  return firstLog(db, { ...source, ...BEGUN }, 'desc');
}

export function logAfter(db: Db, source: LogSource, logId: number): Promise<LogKey | null> {
  return firstLog(db, { ...source, ...BEGUN, id: { gt: logId } }, 'asc');
}

export function findLog(db: Db, source: LogSource, logId: number): Promise<LogKey | null> {
  return firstLog(db, { ...source, id: logId }, 'asc');
}

/** Whether the file has more than has been stored. */
export async function isBehind(db: Db, logId: number): Promise<boolean> {
  return (await db.log.count({ where: { id: logId, behind: true } })) > 0;
}

export async function hasEnded(db: Db, { stageId, jobId }: LogSource): Promise<boolean> {
  if (jobId !== undefined) {
    return (await db.job.count({ where: { id: jobId, state: { not: 'ended' } } })) === 0;
  }
  const stage = await db.stage.findUnique({ where: { id: stageId }, select: { state: true } });
  return !stage || ENDED_STAGE.includes(stage.state as StageState);
}

/** By its token, or else by its number. */
export function findJob(
  db: Db,
  stageId: number,
  key: string,
): Promise<{ id: number; token: string } | null> {
  const byNumber = /^\d{1,6}$/.test(key) ? [{ number: Number(key) }] : [];
  return db.job.findFirst({
    where: { stageId, OR: [{ token: key }, ...byNumber] },
    select: { id: true, token: true },
  });
}
