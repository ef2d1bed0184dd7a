// Does this scheduler behave as Anneal expects? Two jobs run, each for seconds.
import assert from 'node:assert/strict';
import { liveJobCaps } from '../../services/schedulers/cluster.ts';
import { jobsOn, OVER } from './jobs.ts';
import { until, type Suite } from './suite.ts';

const REPORT = `printf 'seen=%s\\n' "$ANNEAL_JOB" "$ANNEAL_SCHEDULER_ID" "$(wc -l <"$ANNEAL_HOSTFILE")"`;

export async function testScheduler(suite: Suite) {
  const jobs = jobsOn(suite);
  const caps = liveJobCaps(suite.config);
  const room = Math.min(caps.cluster ?? 2, caps.queues[suite.resources.queue] ?? 2);

  const runs = await suite.step(
    'a job runs, knows itself, and leaves its log and exit code',
    async () => {
      const job = await jobs.submit(`${REPORT}; exit 3`);
      const view = await jobs.reaches(job.id, OVER);
      // Without history, the scheduler may have forgotten it.
      if (view.state === 'ended') assert.deepEqual([view.exitCode, view.cause], [3, null]);
      const log = await jobs.read(`${job.dir}/scheduler.log`);
      const [token, id, hosts] = [...log.matchAll(/seen=(.*)/g)].map((match) => match[1]);
      assert.deepEqual([token, hosts], [job.token, '1'], `Its log holds: ${log}`);
      assert.ok(jobs.scheduler.sameJob(id, job.id), `It was given as ${job.id}, and ran as ${id}.`);
    },
  );
  if (!runs) return false;

  await suite.step('a running job is found, told from an unknown one, and cancelled', async () => {
    const job = await jobs.submit('echo begun; sleep 280');
    assert.equal((await jobs.reaches(job.id, ['running'])).nodes.length, 1);
    await until(suite, async () => (await jobs.read(`${job.dir}/scheduler.log`)).includes('begun'));
    const { ids } = await jobs.find(job.name);
    assert.deepEqual(
      ids?.map((id) => jobs.scheduler.sameJob(id, job.id)),
      [true],
    );
    assert.deepEqual(await jobs.find(`${job.name}x`), { kind: 'found', ids: [] });

    const unknown = job.id.replace(/^\d+/, (number) => `${Number(number) + 1_000_000}`);
    const both = (await jobs.poll([unknown, job.id])).jobs;
    assert.deepEqual([both?.get(unknown)?.state, both?.get(job.id)?.state], ['gone', 'running']);
    assert.equal((await jobs.poll([unknown])).jobs?.get(unknown)?.state, 'gone');

    if (room > 1) {
      const next = await jobs.trySubmit('true', { after: [job.id] });
      assert.ok(['accepted', 'busy'].includes(next.kind), next.message);
      if (next.kind === 'accepted') {
        await jobs.reaches(next.id, ['queued']);
        await jobs.cancel([next.id]);
        assert.equal((await jobs.reaches(next.id, OVER)).runCount, 0);
      }
    }
    await jobs.cancel([job.id]);
    const view = await jobs.reaches(job.id, OVER);
    if (view.state === 'ended') assert.equal(view.cause, 'deleted');
  });

  await suite.step('an unknown queue is refused for good', async () => {
    const { kind, message } = await jobs.trySubmit('true', { queue: 'anneal-nosuch' });
    assert.equal(kind, 'refused', message);
  });
  return true;
}
