// A whole campaign, through a service of the suite's own. Four jobs run, each for seconds.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { quote } from '../../services/model/quote.ts';
import { startService } from '../../services/server/service.ts';
import { readSettings } from '../../services/server/settings.ts';
import { jobName } from '../../workers/cluster/attempt.ts';
import { restClient } from '../support/service-api.ts';
import { mustRun, until, type Suite } from './suite.ts';

const TEXT = `it's "$(text)"`;

function definitionFor({ config, folder, resources }: Suite) {
  const { queue, account, filesystems, directives, walltimeSeconds } = resources;
  return {
    version: 1,
    name: 'acceptance',
    cluster: config.name,
    workdir: folder,
    outputDir: `${folder}/campaign`,
    defaults: {
      trainer: 'script',
      command: 'bash trainer.sh',
      args: [TEXT],
      saveEvery: 10,
      retries: 0,
      resources: {
        nodes: 1,
        walltime: `${walltimeSeconds}s`,
        ...(queue && { queue }),
        ...(account && { account }),
        filesystems,
        directives,
      },
    },
    stages: [
      { name: 'main', kind: 'train', until: 40, lr: { peak: 1e-4, min: 0 } },
      { name: 'cool', kind: 'cooldown', from: 'main', at: 10, length: 10 },
      { name: 'eval', kind: 'task', from: 'cool' },
    ],
  };
}

async function bodyOf(call) {
  const { status, body } = await call;
  assert.ok(status < 300, body.detail);
  return body;
}

async function logIn(suite: Suite, api) {
  const path = `/v1/clusters/${suite.config.name}`;
  const { id } = await bodyOf(api.post(`${path}/login`));
  await until({ ...suite, pollMs: 200 }, async () => {
    const { state, round, challenge, message } = await bodyOf(api.get(`${path}/requests/${id}`));
    assert.notEqual(state, 'failed', message);
    if (state !== 'prompting') return state === 'succeeded';
    const answers = await suite.ask(challenge);
    await bodyOf(api.post(`${path}/requests/${id}/answers`, { round, answers }));
  });
}

async function runCampaign(suite: Suite, api) {
  const trainer = await readFile(new URL('trainer.sh', import.meta.url), 'utf8');
  await mustRun(suite.connection, `cat >${quote(suite.folder)}/trainer.sh`, trainer);
  await bodyOf(api.post('/v1/clusters', suite.config));
  await logIn(suite, api);
  await bodyOf(api.post('/v1/campaigns', definitionFor(suite)));

  await until({ ...suite, pollMs: 500 }, async () => {
    const { items } = await bodyOf(api.get('/v1/campaigns/acceptance/stages'));
    const stuck = items.find(({ state }) => ['failed', 'blocked'].includes(state));
    assert.ok(!stuck, `${stuck?.name} is ${stuck?.state}: ${stuck?.reason}`);
    return items.every(({ state }) => state === 'succeeded');
  });

  // Judged from the cluster's own record, and not from Anneal's.
  const runs = await mustRun(suite.connection, `cat ${quote(suite.folder)}/runs`);
  assert.deepEqual(runs.trim().split('\n').sort(), [
    `cool-s10-r10 loaded main@10 with ${TEXT}`,
    `eval-s10-r10 loaded cool-s10-r10@20 with ${TEXT}`,
    `main loaded main@20 with ${TEXT}`,
    `main loaded nothing with ${TEXT}`,
  ]);
  const log = await bodyOf(api.get('/v1/campaigns/acceptance/stages/main/logs'));
  assert.match(JSON.stringify(log), /saved step 40/);
}

export function testCampaign(suite: Suite) {
  return suite.step(
    'a campaign resumes, branches and evaluates, and runs nothing twice',
    async () => {
      const dataDir = await mkdtemp(join(tmpdir(), 'anneal-acceptance-'));
      const token = randomBytes(24).toString('hex');
      const settings = { ANNEAL_PORT: '0', ANNEAL_DATA_DIR: dataDir, ANNEAL_ADMIN_TOKEN: token };
      const log = pino({ level: process.env.TEST_LOG ?? 'silent' });
      const { url, context, stop } = await startService(readSettings(settings), { log });
      const api = restClient(url, token);
      try {
        await runCampaign(suite, api);
      } finally {
        // Paused first, so that no job is made after the list of those to clean up.
        await api.post('/v1/campaigns/acceptance/pause');
        for (const job of await context.db.job.findMany({ include: { stage: true } })) {
          suite.jobNames.add(jobName({ stage: job.stage.name, token: job.token }));
        }
        await stop();
        await rm(dataDir, { recursive: true, force: true });
      }
    },
  );
}
