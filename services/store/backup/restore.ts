import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { OPEN_CAMPAIGN } from '../../model/states.ts';
import { withClient } from '../../remote/postgres.ts';
import {
  appliedMigrations,
  applyMigration,
  checkKnown,
  LEDGER,
  MIGRATION_LOCK,
  readMigrations,
  type Migration,
} from '../migrate.ts';
import { STORED_COLUMN } from '../stored-names.ts';
import { copyTarget, ownTables, type Header } from './format.ts';
import { openBackup, type Backup } from './read.ts';

export interface RestoreOptions {
  /** Replace what the database holds. */
  force?: boolean;
  known?: Migration[];
}

async function refuseIfInUse(client: pg.Client): Promise<void> {
  const { rowCount } = await client.query(
    `SELECT 1 FROM pg_stat_activity WHERE datname = current_database()
     AND application_name = 'anneal' AND pid <> pg_backend_pid()`,
  );
  if (rowCount) throw new Error('Anneal is using this database. Stop every replica first.');
}

async function lastEventId(client: pg.Client): Promise<string> {
  const { rows } = await client.query<{ id: string | null }>(
    "SELECT last_value AS id FROM pg_sequences WHERE sequencename = 'Event_id_seq'",
  );
  return rows[0]?.id ?? '0';
}

/** Foreign keys are taken off meanwhile, so that tables can come in any order. */
async function loadTables(client: pg.Client, backup: Backup): Promise<void> {
  const { tables, sequences } = backup.header;
  const keys = await client.query<{ drop: string; add: string }>(
    `SELECT format('ALTER TABLE %I DROP CONSTRAINT %I', relname, conname) AS drop,
       format('ALTER TABLE %I ADD CONSTRAINT %I %s', relname, conname, pg_get_constraintdef(k.oid)) AS add
     FROM pg_constraint k JOIN pg_class t ON t.oid = k.conrelid
     WHERE contype = 'f' AND relnamespace = 'public'::regnamespace AND relname = ANY($1)`,
    [tables.map(({ name }) => name)],
  );
  for (const { drop } of keys.rows) await client.query(drop);
  for (const table of tables) {
    // A migration may have put rows here, and the backup holds those too.
    await client.query(`TRUNCATE ${client.escapeIdentifier(table.name)}`);
    const copy = client.query(copyFrom(`COPY ${copyTarget(table)} FROM STDIN`));
    await pipeline(backup.nextTable(), copy);
  }
  await backup.finish();
  for (const { add } of keys.rows) await client.query(add);
  for (const [name, value] of Object.entries(sequences)) {
    await client.query('SELECT setval(quote_ident($1)::regclass, $2)', [name, value]);
  }
}

/** Undoes what was true only of the processes that ran when the backup was made. */
async function resume(client: pg.Client, eventIdBefore: string): Promise<void> {
  await client.query(
    `UPDATE "Cluster" SET ${STORED_COLUMN.leaseOwner.sql} = NULL, "leaseUntil" = NULL, "leaseEpoch" = "leaseEpoch" + 1`,
  );
  await client.query('DELETE FROM "ClusterRequest"');
  await client.query('UPDATE "Campaign" SET "dueAt" = now() WHERE state = ANY($1)', [
    OPEN_CAMPAIGN,
  ]);
  // Followers have seen ids from after the backup, which a lost database cannot tell us. The clock
  // is ahead of them all, since events come far less often than once a millisecond.
  await client.query(
    `SELECT setval('"Event_id_seq"', greatest($1::bigint, $2::bigint, $3::bigint))`,
    [eventIdBefore, await lastEventId(client), Date.now()],
  );
}

/** Restores and then migrates in one transaction, so that a failure changes nothing. */
export async function restoreBackup(
  url: string,
  file: string,
  { force = false, known = readMigrations() }: RestoreOptions = {},
): Promise<Header> {
  const backup = await openBackup(file);
  const { header } = backup;
  const hadIt = ({ name }: Migration): boolean => header.migrations.some((m) => m.name === name);

  async function restore(client: pg.Client): Promise<Header> {
    checkKnown(header.migrations, known, 'The backup');
    await client.query('SELECT pg_advisory_lock($1)', [MIGRATION_LOCK]);
    await refuseIfInUse(client);
    await client.query('BEGIN');
    const eventIdBefore = await lastEventId(client);
    const applied = await appliedMigrations(client);
    if (applied.length > 0) {
      checkKnown(applied, known, 'The database');
      if (!force) throw new Error("This database holds Anneal's data. Add --force to replace it.");
      const tables = [...ownTables(known), LEDGER].map((name) => client.escapeIdentifier(name));
      await client.query(`DROP TABLE IF EXISTS ${tables.join(', ')}`);
    }
    for (const migration of known.filter(hadIt)) await applyMigration(client, migration);
    await loadTables(client, backup);
    for (const migration of known.filter((m) => !hadIt(m))) await applyMigration(client, migration);
    await resume(client, eventIdBefore);
    await client.query('COMMIT');
    return header;
  }

  return withClient(url, restore).finally(() => backup.close());
}
