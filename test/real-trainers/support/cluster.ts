import { rmSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { afterTest } from '../../support/database.ts';
import { testService } from '../../support/service.ts';
import { waitFor } from '../../support/wait.ts';
import { openFolder } from '../../system/support/daemon.ts';
import { startSlurm } from '../../system/support/slurm.ts';
import { startSshd } from '../../system/support/sshd.ts';

/** Generous: several real trainers may be sharing two cores. */
const SEVERAL_JOBS = { timeout: 1_500_000, interval: 1000 };

/**
 * The service, with real Slurm behind real sshd as its cluster `slurm`, until the test ends.
 * Jobs run as whoever runs the tests, since nobody else may be able to read the virtual environment.
 */
export async function realCluster() {
  const work = openFolder('trainers');
  // TEST_KEEP=1 leaves the jobs' logs and checkpoints to be looked at.
  afterTest(() => process.env.TEST_KEEP || rmSync(work, { recursive: true, force: true }));
  const slurm = await startSlurm();
  afterTest(() => slurm.stop());
  const sshd = await startSshd();
  afterTest(() => sshd.stop());
  const { api } = await testService();
  const added = await api.post('/v1/clusters', {
    name: 'slurm',
    scheduler: 'slurm',
    connection: sshd.connectionFor(userInfo().username),
    root: join(work, 'anneal'),
    setup: slurm.setup,
    watchInterval: '1s',
    pollInterval: '2s',
  });
  expect(added.status, added.body.detail).toBe(201);

  /** Starts a campaign, with `work` as its working folder. */
  async function submit(definition) {
    const outputDir = join(work, definition.name);
    const whole = { cluster: 'slurm', workdir: work, outputDir, ...definition };
    const posted = await api.post('/v1/campaigns', whole);
    expect(posted.status, posted.body.detail).toBe(201);
    const get = async (path: string) =>
      (await api.get(`/v1/campaigns/${definition.name}${path}`)).body;

    /** Waits until `check` no longer throws. A stage that gives up fails at once, with its log. */
    async function until(check: () => unknown) {
      const stuck = await waitFor(async () => {
        const { items } = await get('/stages');
        const found = items.find(({ state }) => ['failed', 'blocked'].includes(state));
        if (!found) await check();
        return found;
      }, SEVERAL_JOBS);
      if (!stuck) return;
      const { text } = await get(`/stages/${stuck.name}/logs`);
      throw new Error(`${stuck.name} is ${stuck.state}: ${stuck.reason}\n${text}`);
    }

    const succeeds = () => until(async () => expect((await get('')).state).toBe('succeeded'));
    return { outputDir, get, until, succeeds };
  }

  return { api, slurm, work, submit };
}
