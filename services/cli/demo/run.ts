// The service, a practice cluster and a webhook receiver in one process, used only through REST.
import { once } from 'node:events';
import { mkdtemp, realpath, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startPractice } from '../../practice/index.ts';
import { DEFAULT_PORT } from '../../server/defaults.ts';
import { startService } from '../../server/service.ts';
import { readSettings } from '../../server/settings.ts';
import { stopRequested } from '../../server/signals.ts';
import { say, tellStory } from './story.ts';

export async function runDemo(options: { port?: number; once?: boolean }): Promise<void> {
  const interrupted = stopRequested().then(() => 'interrupted' as const);
  const cleanUps: (() => unknown)[] = [];
  try {
    const dir = await realpath(await mkdtemp(join(tmpdir(), 'anneal-demo-')));
    cleanUps.push(() => rm(dir, { recursive: true, force: true }));

    say('Starting Postgres, Anneal and a practice cluster...');
    const practice = await startPractice({ dir: join(dir, 'practice') });
    cleanUps.push(() => practice.stop());
    // Only the token is taken from the environment, so the demo can never touch a real database.
    const service = await startService(
      readSettings({
        ANNEAL_DATA_DIR: join(dir, 'data'),
        ANNEAL_PORT: String(options.port ?? ((await isFree(DEFAULT_PORT)) ? DEFAULT_PORT : 0)),
        ANNEAL_ADMIN_TOKEN: process.env.ANNEAL_ADMIN_TOKEN,
        ANNEAL_WEBHOOK_ALLOW: '127.0.0.1',
        ANNEAL_LOG_LEVEL: 'warn',
      }),
    );
    cleanUps.push(() => service.stop());

    const story = await tellStory({ url: service.url, token: service.adminToken ?? '' }, practice);
    cleanUps.push(() => story.close());
    const ending = await Promise.race([story.ending, interrupted]);
    if (options.once && ending !== 'succeeded')
      throw new Error(`The demo campaign did not succeed (${ending}).`);
    if (options.once || ending === 'interrupted') return;
    say('\nStill serving. Press Ctrl-C to stop, which removes everything.');
    await interrupted;
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

async function isFree(port: number): Promise<boolean> {
  const server = createServer().listen(port, '127.0.0.1');
  const free = await once(server, 'listening').then(
    () => true,
    () => false,
  );
  await new Promise((resolve) => server.close(resolve));
  return free;
}
