import { createHash, randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type pg from 'pg';
import { withClient } from '../remote/postgres.ts';
import { packageRoot } from './package-root.ts';

export interface AppliedMigration {
  name: string;
  checksum: string;
}

export interface Migration extends AppliedMigration {
  sql: string;
}

/** The lock and the ledger are Prisma's own, so `prisma migrate deploy` accepts the result. */
export const MIGRATION_LOCK = 72707369;
export const LEDGER = '_prisma_migrations';
const CREATE_LEDGER = `CREATE TABLE IF NOT EXISTS ${LEDGER} (
  id varchar(36) PRIMARY KEY,
  checksum varchar(64) NOT NULL,
  finished_at timestamptz,
  migration_name varchar(255) NOT NULL,
  logs text,
  rolled_back_at timestamptz,
  started_at timestamptz NOT NULL DEFAULT now(),
  applied_steps_count integer NOT NULL DEFAULT 0
)`;

export function readMigrations(folder = join(packageRoot, 'prisma/migrations')): Migration[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => entry.name)
    .sort()
    .map((name) => {
      // A checkout with CRLF line ends holds the same migration.
      const sql = readFileSync(join(folder, name, 'migration.sql'), 'utf8').replaceAll('\r', '');
      return { name, sql, checksum: createHash('sha256').update(sql).digest('hex') };
    });
}

export async function appliedMigrations(client: pg.Client): Promise<AppliedMigration[]> {
  const ledger = await client.query(`SELECT 1 WHERE to_regclass('${LEDGER}') IS NOT NULL`);
  if (ledger.rowCount === 0) return [];
  const { rows } = await client.query<AppliedMigration>(
    `SELECT migration_name AS name, checksum FROM ${LEDGER}
     WHERE finished_at IS NOT NULL AND rolled_back_at IS NULL ORDER BY migration_name`,
  );
  return rows;
}

/** Throws unless this code has every migration that `subject` has had. */
export function checkKnown(applied: AppliedMigration[], known: Migration[], subject: string): void {
  for (const { name, checksum } of applied) {
    const ours = known.find((migration) => migration.name === name);
    if (!ours) {
      throw new Error(
        `${subject} is newer than this version of Anneal: it has the migration ${name}. Upgrade Anneal.`,
      );
    }
    if (ours.checksum !== checksum) {
      throw new Error(
        `${subject} was made by a build of Anneal whose migration ${name} differs from this one's.`,
      );
    }
  }
}

/** The caller holds the migration lock and has begun a transaction. */
export async function applyMigration(client: pg.Client, migration: Migration): Promise<void> {
  await client.query(CREATE_LEDGER);
  try {
    await client.query(migration.sql);
  } catch (cause) {
    const message = `The migration ${migration.name} failed and was undone`;
    throw new Error(`${message}: ${(cause as Error).message}`, { cause });
  }
  await client.query(
    `INSERT INTO ${LEDGER} (id, checksum, migration_name, finished_at, applied_steps_count)
     VALUES ($1, $2, $3, now(), 1)`,
    [randomUUID(), migration.checksum, migration.name],
  );
}

/** Brings a database up to date, and returns the names of what it applied. Replicas take turns. */
export function migrate(url: string, known = readMigrations()): Promise<string[]> {
  return withClient(url, async (client) => {
    await client.query('SELECT pg_advisory_lock($1)', [MIGRATION_LOCK]);
    const applied = await appliedMigrations(client);
    checkKnown(applied, known, 'The database');
    const pending = known.filter(({ name }) => !applied.some((done) => done.name === name));
    for (const migration of pending) {
      await client.query('BEGIN');
      await applyMigration(client, migration);
      await client.query('COMMIT');
    }
    return pending.map(({ name }) => name);
  });
}
