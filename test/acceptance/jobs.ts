// Single jobs, through the same scheduler code that the workers use.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { quote, quoteAll } from '../../services/model/quote.ts';
import { schedulers } from '../../services/schedulers/index.ts';
import { withClusterDefaults } from '../../services/schedulers/limits.ts';
import type { SchedulerStatus } from '../../services/model/facts.ts';
import { mustRun, run, until, type Suite } from './suite.ts';

type Cluster = Pick<
  Suite,
  'connection' | 'target' | 'folder' | 'resources' | 'pollMs' | 'signal' | 'jobNames'
>;

export const OVER = ['ended', 'gone'];

export function jobsOn(cluster: Cluster) {
  const { connection, target } = cluster;
  const scheduler = schedulers[target.scheduler];

  async function trySubmit(body: string, { after = [], ...resources } = {}) {
    const token = randomBytes(6).toString('hex');
    const name = `accept-${token}`;
    const dir = `${cluster.folder}/${token}`;
    const script = [
      '#!/bin/bash -l',
      ...scheduler.directives(withClusterDefaults({ ...cluster.resources, ...resources }, target)),
      `export ANNEAL_JOB_DIR=${quote(dir)} ANNEAL_WORKDIR=${quote(cluster.folder)} ANNEAL_NODES=1`,
      scheduler.prelude,
      `${body}\n`,
    ].join('\n');
    await mustRun(connection, `mkdir -p ${quote(dir)} && cat >${quote(dir)}/job.sh`, script);
    cluster.jobNames.add(name);
    const command = quoteAll(scheduler.submitCommand({ name, token, dir, after }));
    const result = scheduler.readSubmit(await run(connection, `cd ${quote(dir)} && ${command}`));
    return { ...result, name, token, dir };
  }

  /** Waits out a full quota. */
  async function submit(body: string, options = {}) {
    const job = await until(cluster, async () => {
      const tried = await trySubmit(body, options);
      return tried.kind !== 'busy' && tried;
    });
    assert.equal(job.kind, 'accepted', job.message);
    return job;
  }

  async function poll(ids: string[]) {
    return scheduler.readPoll(await run(connection, scheduler.pollScript(ids)), ids);
  }

  function reaches(id: string, states: string[]): Promise<SchedulerStatus> {
    return until(cluster, async () => {
      const view = (await poll([id])).jobs?.get(id);
      if (!view || states.includes(view.state)) return view;
      assert.ok(![...OVER, 'held'].includes(view.state), `Job ${id} is ${JSON.stringify(view)}.`);
    });
  }

  return {
    scheduler,
    trySubmit,
    submit,
    poll,
    reaches,
    find: async (name: string) =>
      scheduler.readFind(await run(connection, scheduler.findScript(name))),
    cancel: (ids: string[]) => run(connection, scheduler.cancelScript(ids)),
    read: async (path: string) => (await run(connection, `cat ${quote(path)}`)).stdout,
  };
}

/** Cancels whatever is left of the suite's own jobs, and waits until the scheduler agrees. */
export async function cancelLeftovers(cluster: Cluster) {
  const jobs = jobsOn(cluster);
  const ids = [];
  for (const name of cluster.jobNames) {
    ids.push(...(await until(cluster, async () => (await jobs.find(name)).ids)));
  }
  await until(cluster, async () => {
    const seen = await jobs.poll(ids);
    const live = ids.filter((id) => !OVER.includes(seen.jobs?.get(id)?.state));
    await jobs.cancel(live);
    return live.length === 0;
  });
}
