// Records a campaign in mid-flight for test/system/released.test.ts. Never record over a released one.
// Usage: node --import tsx scripts/record-release.ts NAME
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startPractice } from '../services/practice/index.ts';
import { startService } from '../services/server/service.ts';
import { readSettings } from '../services/server/settings.ts';
import { writeBackup } from '../services/store/backup/write.ts';
import { withClient } from '../services/remote/postgres.ts';
import { startEmbedded } from '../services/store/embedded/index.ts';
import { packRelease } from '../test/support/release.ts';
import { restClient, TEST_SETTINGS, TEST_TOKEN } from '../test/support/service-api.ts';

const [name] = process.argv.slice(2);
if (!name) throw new Error('Give the recording a name, such as the version.');

const dir = realpathSync(mkdtempSync(join(tmpdir(), 'anneal-release-')));
const postgres = await startEmbedded(join(dir, 'data'));
const practice = await startPractice({ dir: join(dir, 'practice') });
const service = await startService(
  readSettings({ ...TEST_SETTINGS, DATABASE_URL: postgres.url, ANNEAL_LOG_LEVEL: 'warn' }),
);
const api = restClient(service.url, TEST_TOKEN);

const gate = join(practice.root, 'gate');
await api.post('/v1/clusters', practice.cluster);
await api.post('/v1/webhooks', { url: 'http://127.0.0.1:9/unused', events: ['campaign.failed'] });
await api.post('/v1/campaigns', {
  version: 1,
  name: 'released',
  cluster: 'practice',
  workdir: practice.work,
  budget: { nodeHours: 100 },
  datasets: { web: { list: 'data/web.txt' }, code: { list: 'data/code.txt' } },
  defaults: {
    command: 'bash train_alcf.sh',
    batch: { seqLength: 4096, global: 16 },
    lr: { peak: 2e-4, min: 2e-5, warmup: 5 },
    saveEvery: 10,
    retryDelay: '100ms',
    env: { PRACTICE_STEP_MS: '1' },
  },
  stages: [
    { name: 'first', kind: 'train', data: 'web', until: 10 },
    {
      name: 'main',
      kind: 'train',
      from: 'first',
      data: { web: 0.5, code: 0.5 },
      until: 40,
      queueAhead: 1,
      env: { PRACTICE_GATE_STEP: '25', PRACTICE_GATE_FILE: gate, PRACTICE_ONLY_STAGE: 'main' },
    },
    { name: 'cool', kind: 'cooldown', from: 'main', at: [10, 30], length: 5 },
    {
      name: 'eval',
      kind: 'task',
      from: 'cool',
      command: 'test "$KEY" = kept && bash eval.sh',
      env: { KEY: { secret: 'kept' } },
    },
  ],
});

const stage = async (stageName) =>
  (await api.get(`/v1/campaigns/released/stages/${stageName}`)).body;
while ((await stage('main')).step !== 25 || (await stage('eval-s10-r5')).state !== 'succeeded')
  await sleep(200);
await service.stop();
// The next cluster is given by the test, and this one's account and keys are of no use to it.
await withClient(postgres.url, (client) =>
  client.query(
    `UPDATE "Cluster" SET config = jsonb_set(config, '{connection}', '{"type":"ssh","hosts":["127.0.0.1"],"port":9,"user":"nobody","privateKeyFile":"/none"}')`,
  ),
);
await writeBackup(postgres.url, join(dir, 'backup'));
packRelease(name, join(dir, 'backup'), practice);
await practice.stop();
await postgres.stop();
rmSync(dir, { recursive: true });
