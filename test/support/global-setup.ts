import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

async function startPostgres() {
  const { startEmbedded } = await import('../../services/store/embedded/index.ts');
  const { withClient } = await import('../../services/remote/postgres.ts');
  const { migrate } = await import('../../services/store/migrate.ts');
  const folder = await mkdtemp(join(tmpdir(), 'anneal-test-postgres-'));
  const postgres = await startEmbedded(folder, {
    durable: false,
    settings: { max_connections: 300, scram_iterations: 1 },
  });
  // Tests open many connections, and a cheap password hash makes each one quicker.
  const password = new URL(postgres.url).password;
  await withClient(postgres.url, async (client) => {
    await client.query(`ALTER ROLE anneal PASSWORD '${password}'`);
    await client.query('CREATE DATABASE migrated');
  });
  await migrate(postgres.url.replace('/postgres?', '/migrated?'));
  const stop = () => postgres.stop().then(() => rm(folder, { recursive: true }));
  return { url: postgres.url, stop };
}

/** One Postgres serves the whole run. The first test that asks for its URL starts it. */
export default async function setup(project) {
  execFileSync(process.execPath, ['scripts/generate.js', 'shell']);

  let postgres;
  const starter = createServer((_request, response) => {
    postgres ??= startPostgres();
    postgres.then(
      ({ url }) => response.end(url),
      (error) => response.writeHead(500).end(error.stack),
    );
  }).listen(0, '127.0.0.1');
  await once(starter, 'listening');
  project.provide('postgresStarter', `http://127.0.0.1:${starter.address().port}`);

  return async () => {
    starter.close().closeAllConnections();
    await (await postgres?.catch(() => undefined))?.stop();
  };
}
