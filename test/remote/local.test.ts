import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { clusterSchema } from '../../services/schedulers/cluster.ts';
import { checkCluster } from '../../services/remote/check.ts';
import { connect } from '../../services/remote/connect.ts';
import { afterTest, testFolder } from '../support/database.ts';
import { connectionContract, latch, PATIENT, said } from './connection-contract.ts';

const connection = { type: 'local' } as const;
let home: string;

beforeEach(() => {
  home = testFolder();
  vi.stubEnv('HOME', home);
  // It prints in mid-line, and reads its input.
  writeFileSync(join(home, '.bash_profile'), 'printf Welcome; printf Beware >&2; read -r reply\n');
});
afterEach(() => vi.unstubAllEnvs());

async function open(setup?: string) {
  const opened = await connect({ connection, setup });
  afterTest(() => opened.close());
  return opened;
}

connectionContract((setup) => connect({ connection, setup }));

test("passes on none of the service's settings", async () => {
  for (const name of ['DATABASE_URL', 'ANNEAL_SECRET_KEY', 'PGPASSWORD']) vi.stubEnv(name, 'hush');
  const env = await said(await open(), 'env');
  expect(env).toContain(`HOME=${home}`);
  expect(env).not.toMatch(/hush|_anneal/);
});

test('keeps to four shells, and the wait for one counts toward no deadline', async () => {
  const opened = await open();
  const { wait, reached, release } = latch();
  const busy = Array.from({ length: 4 }, () => said(opened, `${wait}; echo $$`));
  await reached(4);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const fifth = said(opened, 'echo $$');
  await vi.advanceTimersByTimeAsync(2 * PATIENT.timeoutMs);
  vi.useRealTimers();
  release();
  expect(await Promise.all(busy)).toContain(await fifth);
});

test('replaces a shell that was killed', async () => {
  const opened = await open();
  await expect(opened.run('kill -KILL $$; sleep 1', PATIENT)).rejects.toThrow('shell was lost');
  expect(await said(opened, 'echo again')).toBe('again\n');
});

async function check(changes) {
  const config = clusterSchema.parse({
    name: 'c',
    connection,
    root: join(home, 'root'),
    ...changes,
  });
  const { ok, checks } = await checkCluster(config, () => open(config.setup));
  for (const { status, fix } of checks) expect(fix !== null).toBe(/failed|warning/.test(status));
  return { ok, ...Object.fromEntries(checks.map(({ name, status }) => [name, status])) };
}

const PBS = 'qsub() { :; }; qstat() { :; }; qdel() { :; }; qselect() { :; }';

test('a check warns of no history, no hard links and a clock that is off', async () => {
  const setup = `${PBS}
    qselect() { echo 'qselect: PBS is not configured to maintain job history' >&2; }
    ln() { return 1; }
    date() { command date -d '+1 hour' "$@"; }`;
  expect(await check({ setup })).toEqual({
    ok: true,
    ...{ login: 'ok', shell: 'ok', scheduler: 'ok', root: 'ok' },
    ...{ history: 'warning', links: 'warning', clock: 'warning' },
  });
});

test('a check fails on a scheduler that is down and a disk that is full', async () => {
  mkdirSync(join(home, 'root'));
  expect(
    await check({ setup: `${PBS}; qselect() { return 162; }; ulimit -f 0; export TZ=NZ-12` }),
  ).toEqual({
    ok: false,
    ...{ login: 'ok', shell: 'ok', clock: 'ok' },
    ...{ scheduler: 'failed', history: 'skipped', root: 'failed', links: 'skipped' },
  });
});
