import { randomBytes } from 'node:crypto';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { inject, onTestFinished } from 'vitest';
import { openQueues } from '../../services/queue/bullmq.ts';
import { withClient } from '../../services/remote/postgres.ts';
import { openDb } from '../../services/store/db.ts';
import { createSealer } from '../../services/store/secrets.ts';
import { TEST_KEY } from './service-api.ts';

export { TEST_KEY };

/** Silent unless TEST_LOG names a level. */
export const testLog = pino({ level: process.env.TEST_LOG ?? 'silent' });

/** Runs `cleanUp` when the current test ends. Outside a test, as in beforeAll, the caller must. */
export function afterTest(cleanUp: () => unknown) {
  try {
    onTestFinished(async () => void (await cleanUp()));
  } catch {
    // No test is running.
  }
}

/** An empty folder, removed when the test ends. */
export function testFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'anneal-test-'));
  afterTest(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

async function serverUrl() {
  const response = await fetch(inject('postgresStarter'));
  const text = await response.text();
  if (!response.ok) throw new Error(`The tests' Postgres did not start: ${text}`);
  return text;
}

/** A database of the test's own, migrated unless it is to be `empty`, and dropped at its end. */
export async function testDatabase({ empty = false } = {}) {
  const server = await serverUrl();
  const name = `test_${randomBytes(6).toString('hex')}`;
  const run = (sql: string) => withClient(server, (client) => client.query(sql));
  await run(`CREATE DATABASE ${name} TEMPLATE ${empty ? 'template0' : 'migrated'}`);
  const url = server.replace('/postgres?', `/${name}?`);
  const db = openDb(url);
  const drop = async () => {
    await db.$disconnect();
    await run(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`);
  };
  afterTest(drop);
  return { url, db, drop };
}

/** A worker's Context on a database of its own, with real queues and no consumer. */
export async function testContext() {
  const { url, db, drop } = await testDatabase();
  const queues = await openQueues({ databaseUrl: url, log: testLog });
  afterTest(() => queues.close());
  const close = () => queues.close().then(drop);
  return { url, db, queues, log: testLog, sealer: createSealer(TEST_KEY), close };
}
