// What a tick, a status and a long soak cost with up to 1,000 active campaigns of ten stages.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from 'undici';
import { withClient } from '../services/remote/postgres.ts';
import { TEST_TOKEN } from '../test/support/service-api.ts';
import { openFleet } from './fleet.ts';
import { median, quantile, range, until, withCleanUp } from './support.ts';

const TICKS = 9;
const CLIENTS = 50;
const LOAD_MS = 10_000;

export function measureScale({ soak: soakMinutes = 10 } = {}) {
  return withCleanUp(async (undo) => {
    const fleet = await openFleet(undo, '2s');
    const ticks = {};
    for (const size of [10, 100, 1000]) {
      await fleet.growTo(size);
      ticks[size] = await quietTicks(fleet);
      console.error(`${size} campaigns: ${JSON.stringify(ticks[size])}`);
    }
    const status = await statusLatency(fleet, undo);
    console.error(`status: ${JSON.stringify(status)}`);
    await fleet.anneal.send('put', '/v1/clusters/practice', {
      ...fleet.practice.cluster,
      watchInterval: '5s',
      pollInterval: '60s',
    });
    return {
      ticks,
      tickRatio: ticks[1000].ms / ticks[100].ms,
      status,
      soak: await soak(fleet, soakMinutes),
    };
  });
}

const processesStarted = () =>
  Number(/^processes (\d+)/m.exec(readFileSync('/proc/stat', 'utf8'))[1]);

/** Each stage's and job's row version, which any write changes. */
const rowVersions = (fleet, where = 'true') =>
  withClient(fleet.databaseUrl(), async (client) =>
    (
      await client.query(
        `SELECT 's' || id || ':' || xmin AS version FROM "Stage" WHERE ${where} UNION ALL SELECT 'j' || id || ':' || xmin FROM "Job"`,
      )
    ).rows.map((row) => row.version),
  );

const written = (before: string[], after: string[]) => {
  const known = new Set(before);
  return after.filter((version) => !known.has(version)).length;
};

async function quietTicks(fleet) {
  const scans = () => fleet.logged('Scanned.').length;
  const nextTick = async () => {
    const before = scans();
    await until('a tick', () => scans() > before, 200);
  };
  for (let settling = 0; settling < 4; settling += 1) await nextTick();
  const before = await rowVersions(fleet);
  await nextTick();
  const [processes, trips] = [[], []];
  while (processes.length < TICKS) {
    const [started, ran] = [processesStarted(), fleet.logged('Ran a script.').length];
    await nextTick();
    processes.push(processesStarted() - started);
    trips.push(fleet.logged('Ran a script.').length - ran);
  }
  return {
    ms: median(
      fleet
        .logged('Scanned.')
        .slice(-TICKS)
        .map((line) => line.ms),
    ),
    roundTrips: median(trips),
    // The count is the whole machine's, so the least is the tick's own.
    processes: Math.min(...processes),
    rowsWritten: written(before, await rowVersions(fleet)),
  };
}

async function load(url: string, pathOf: (n: number) => string) {
  const times = [];
  const end = performance.now() + LOAD_MS;
  let sent = 0;
  await Promise.all(
    range(CLIENTS).map(async () => {
      const client = new Client(url);
      for (let began; (began = performance.now()) < end; times.push(performance.now() - began)) {
        const { statusCode, body } = await client.request({
          method: 'GET',
          path: pathOf((sent += 1) % 1000),
          headers: { authorization: `Bearer ${TEST_TOKEN}` },
        });
        await body.text();
        if (statusCode !== 200) throw new Error(`${url} answered ${statusCode}.`);
      }
      await client.close();
    }),
  );
  return quantile(times.slice(times.length / 5), 0.99);
}

async function statusLatency(fleet, undo) {
  const child = fork(new URL('one-row.ts', import.meta.url), [], {
    env: { ...process.env, DATABASE_URL: fleet.databaseUrl() },
  });
  undo.push(() => child.kill());
  const [url] = await once(child, 'message');
  const rounds = [];
  while (rounds.length < 3)
    rounds.push([
      await load(url, (n) => `/c${n}`),
      await load(fleet.anneal.url, (n) => `/v1/campaigns/c${n}`),
    ]);
  child.kill();
  const [oneRowP99Ms, statusP99Ms] = [0, 1].map((side) =>
    median(rounds.map((round) => round[side])),
  );
  return { oneRowP99Ms, statusP99Ms, ratio: statusP99Ms / oneRowP99Ms };
}

/** Every run logs a step a minute, so about 83 logs have grown at each tick. */
async function soak(fleet, minutes: number) {
  const waiting = "kind = 'cooldown'";
  const before = await rowVersions(fleet, waiting);
  const scansBefore = fleet.logged('Scanned.').length;
  const megabytes = [];
  for (const second of range(minutes * 60)) {
    for (const [index, run] of fleet.runs.entries())
      if (index % 60 === second % 60) fleet.logSteps(run, 1);
    await sleep(1000);
    megabytes.push(fleet.anneal.megabytes());
  }
  const stepRead = async () =>
    (await fleet.anneal.api.get('/v1/campaigns/c0/stages/main')).body.step;
  await until(
    'the last step to be read',
    async () => (await stepRead()) === fleet.runs[0].step,
    500,
    60_000,
  );
  return {
    tickMs: median(
      fleet
        .logged('Scanned.')
        .slice(scansBefore)
        .map((line) => line.ms),
    ),
    megabytesByMinute: range(minutes).map((minute) =>
      Math.round(median(megabytes.slice(minute * 60, minute * 60 + 60))),
    ),
    peakMegabytes: Math.max(...megabytes),
    unchangedRowsWritten: written(before, await rowVersions(fleet, waiting)),
  };
}
