import { createWriteStream } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type pg from 'pg';
import { to as copyTo } from 'pg-copy-streams';
import { withClient } from '../../remote/postgres.ts';
import { appliedMigrations, checkKnown, MIGRATION_LOCK, readMigrations } from '../migrate.ts';
import type { Migration } from '../migrate.ts';
import { version } from '../package-root.ts';
import { KEY_SETTING } from '../secrets.ts';
import { copyTarget, END_OF_TABLE, ownTables, type Header } from './format.ts';

async function readHeader(client: pg.Client, known: Migration[]): Promise<Header> {
  const migrations = await appliedMigrations(client);
  if (migrations.length === 0) throw new Error('This database holds nothing of Anneal to back up.');
  checkKnown(migrations, known, 'The database');
  const names = [ownTables(known)];
  const tables = await client.query<Header['tables'][number]>(
    `SELECT table_name AS name, array_agg(column_name::text ORDER BY ordinal_position) AS columns
     FROM information_schema.columns WHERE table_schema = 'public' AND table_name = ANY($1)
     GROUP BY table_name ORDER BY table_name`,
    names,
  );
  const sequences = await client.query<{ name: string; value: string }>(
    `SELECT sequencename AS name, last_value AS value FROM pg_sequences
     WHERE schemaname = 'public' AND last_value IS NOT NULL
       AND split_part(sequencename, '_', 1) = ANY($1) ORDER BY sequencename`,
    names,
  );
  const key = await client.query<{ value: string }>('SELECT value FROM "Setting" WHERE name = $1', [
    KEY_SETTING,
  ]);
  return {
    format: 'anneal-backup-1',
    anneal: version,
    createdAt: new Date().toISOString(),
    migrations,
    keyFingerprint: key.rows[0]?.value ?? null,
    tables: tables.rows,
    sequences: Object.fromEntries(sequences.rows.map(({ name, value }) => [name, value])),
  };
}

async function* contents(client: pg.Client, header: Header): AsyncGenerator<string | Buffer> {
  yield `${JSON.stringify(header)}\n`;
  for (const table of header.tables) {
    yield* client.query(copyTo(`COPY ${copyTarget(table)} TO STDOUT`)) as AsyncIterable<Buffer>;
    yield `${END_OF_TABLE}\n`;
  }
}

/**
 * Writes the database as it is at one moment, while the service runs on. The file is gzipped if
 * its name ends in .gz, and appears whole or not at all.
 */
export function writeBackup(url: string, file: string, known = readMigrations()): Promise<Header> {
  return withClient(url, async (client) => {
    await client.query('SELECT pg_advisory_lock_shared($1)', [MIGRATION_LOCK]);
    await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
    await client.query("SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 3");
    const header = await readHeader(client, known);
    // A replica may start meanwhile. The snapshot and these locks keep the tables as they are.
    await client.query(
      `LOCK ${header.tables.map(({ name }) => `"${name}"`).join()} IN ACCESS SHARE MODE`,
    );
    await client.query('SELECT pg_advisory_unlock_shared($1)', [MIGRATION_LOCK]);

    const draft = `${file}.${process.pid}.partial`;
    const handle = await open(draft, 'w', 0o600);
    try {
      await pipeline(
        contents(client, header),
        file.endsWith('.gz') ? createGzip() : new PassThrough(),
        createWriteStream(draft),
      );
      await handle.sync();
      await rename(draft, file);
    } finally {
      await handle.close();
      await rm(draft, { force: true });
    }
    return header;
  });
}
