import type { Logger } from 'pino';
import { withClient } from '../remote/postgres.ts';
import { startEmbedded } from '../store/embedded/index.ts';
import type { Settings } from './settings.ts';

export interface Database {
  url: string;
  stop(): Promise<void>;
}

export function cannotReach(what: string, cause: unknown): Error {
  const { message, code } = cause as NodeJS.ErrnoException;
  return new Error(`Cannot use ${what}: ${message || code}`, { cause });
}

/** The Postgres of DATABASE_URL, once it has answered, or else an embedded one. */
export async function reachDatabase(
  { databaseUrl, dataDir }: Pick<Settings, 'databaseUrl' | 'dataDir'>,
  log?: Logger,
): Promise<Database> {
  if (!databaseUrl) return startEmbedded(dataDir, { log });
  await withClient(databaseUrl, () => Promise.resolve()).catch((error: unknown) => {
    throw cannotReach('the Postgres that DATABASE_URL names', error);
  });
  return { url: databaseUrl, stop: () => Promise.resolve() };
}
