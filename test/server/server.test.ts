import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createLogger } from '../../services/server/logger.ts';
import { renderMetrics } from '../../services/server/metrics.ts';
import { readiness } from '../../services/server/readiness.ts';
import { forgetSecrets, readSettings, SETTINGS } from '../../services/server/settings.ts';
import { testContext } from '../support/database.ts';
import { addCampaign } from '../store/rows.ts';

const manual = readFileSync('docs/operations.md', 'utf8');

test('the manual has every setting, with its default, and no other', () => {
  const rows = [...manual.matchAll(/^\| `([A-Z_]+)` +\| (?:`(.*?)`)?/gm)];
  expect(rows.map(([, name, fallback]) => [name, fallback ?? ''])).toEqual(
    Object.values(SETTINGS).map(({ name, fallback }) => [name, fallback ?? '']),
  );
});

test('every wrong setting is named at once, and no secret is repeated', () => {
  const wrong = {
    ANNEAL_ROLE: 'boss',
    ANNEAL_PORT: '70000',
    DATABASE_URL: 'mysql://me:hunter2@db/x',
    REDIS_URL: 'redis://:hunter2#@cache',
    ANNEAL_ADMIN_TOKEN: 'hunter2 hunter2',
    ANNEAL_SECRET_KEY: 'hunter2',
    ANNEAL_WEBHOOK_ALLOW: 'localhost',
    ANNEAL_TLS_CERT: 'no-such.pem',
    ANNEAL_EVENT_RETENTION: '90',
  };
  expect(() => readSettings(wrong)).toThrow(new RegExp(Object.keys(wrong).join(': .*\n  ')));
  expect(() => readSettings(wrong)).not.toThrow(/hunter2/);
  const notPem = 'package.json';
  expect(() => readSettings({ ANNEAL_TLS_KEY: notPem })).toThrow(/both or neither/);
  expect(() => readSettings({ ANNEAL_TLS_KEY: notPem, ANNEAL_TLS_CERT: notPem })).toThrow(/PEM/);
  forgetSecrets(wrong);
  expect(JSON.stringify(wrong)).not.toMatch(/hunter2/);
});

test('with nothing set it serves on loopback, and a worker leaves the port to the API', () => {
  const plain = { host: '127.0.0.1', port: 7420, role: 'all', databaseUrl: undefined };
  expect(readSettings({ DATABASE_URL: '', ANNEAL_HOST: ' ' })).toMatchObject(plain);
  expect(readSettings({ ANNEAL_ROLE: 'worker' }).port).toBe(0);
  const overSocket = 'postgresql://me@/anneal?host=/run/postgresql';
  expect(readSettings({ DATABASE_URL: overSocket }).databaseUrl).toBe(overSocket);
});

test('the log hides secrets, and keeps what finds a job', () => {
  let lines = '';
  const log = createLogger('info', ['hunter2 "as the key"'], { write: (line) => (lines += line) });
  const err = Object.assign(new Error('at redis://:hunter2@cache'), { client: { key: 'hunter2' } });
  const about = { campaign: 'c', stage: 's', job: 'j' };
  log.child(about).error(
    {
      err,
      req: { headers: { authorization: 'hunter2' } },
      connection: { privateKey: 'hunter2' },
    },
    'with hunter2 "as the key" in it',
  );
  expect(lines).not.toMatch(/hunter2/);
  expect(JSON.parse(lines)).toMatchObject({ ...about, level: 'error', err: { type: 'Error' } });
});

test('metrics and readiness tell the state of the database, and that it is gone', async () => {
  const context = await testContext();
  const { db, queues } = context;
  const { id: campaignId } = await addCampaign(db, 'one');
  const stage = await db.stage.create({
    data: {
      ...{ campaignId, name: 's', group: 's', kind: 'train', position: 0, startStep: 0 },
      ...{ spec: {}, specHash: '', launchHash: '', state: 'running' },
    },
  });
  const ago = (hours) => new Date(Date.now() - hours * 3_600_000);
  const job = { campaignId, stageId: stage.id, revision: 1, launchHash: '', script: '', nodes: 1 };
  await db.job.createMany({
    data: [
      { state: 'ended', createdAt: ago(9), submittedAt: ago(9) },
      { state: 'running', createdAt: ago(5), submittedAt: ago(5) },
      { state: 'pending', createdAt: ago(1) },
    ].map((own, n) => ({
      ...job,
      ...own,
      token: `t${n}`,
      number: n,
      walltimeSeconds: 1,
      priority: 0,
    })),
  });
  await db.cluster.updateMany({ data: { polledAt: ago(2) } });
  await queues.wake('reconcile', '1');

  const text = await renderMetrics(context);
  const value = (series) => Number(text.split(`\n${series} `)[1]?.split('\n')[0]);
  expect(value('anneal_poll_age_seconds{cluster="aurora"}') / 3600).toBeCloseTo(2, 1);
  expect(value('anneal_submit_delay_seconds{cluster="aurora"}') / 3600).toBeCloseTo(1, 1);
  expect(value('anneal_queue_depth{queue="reconcile"}')).toBe(1);
  expect(value('anneal_stages{state="running"}')).toBe(1);
  expect(value('anneal_deliveries{state="failed"}')).toBe(0);
  for (const [, name] of text.matchAll(/# TYPE (anneal_\w+)/g))
    expect(manual).toContain(`\`${name}`);
  const stuck = { sweptAt: () => 0 };
  expect(await readiness(context, stuck)).toMatchObject({ sweep: false });
  await expect.poll(() => readiness(context)).toEqual({ database: true, queue: true });

  await context.close();
  expect(await readiness(context)).toEqual({ database: false, queue: false });
  expect(await renderMetrics(context)).toContain('anneal_up{part="database"} 0');
});
