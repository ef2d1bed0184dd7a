// How soon another worker has logged in to a cluster whose holder was killed.
import { setTimeout as sleep } from 'node:timers/promises';
import { withClient } from '../services/remote/postgres.ts';
import { openRig } from '../test/chaos/rig.ts';
import { postSurely } from '../test/chaos/workload.ts';
import { until, withCleanUp } from './support.ts';

export function measureTakeover() {
  return withCleanUp(async (undo) => {
    const rig = await openRig({ backend: 'redis' });
    undo.push(rig.close);
    await postSurely(rig, '/v1/clusters', rig.practice.cluster);
    await postSurely(rig, '/v1/campaigns', {
      name: 'c',
      cluster: 'practice',
      stages: [{ name: 'wait', kind: 'task', command: 'sleep 600' }],
    });
    const logins = () => rig.practice.ledger().filter(({ kind }) => kind === 'login');
    const seconds = [];
    while (seconds.length < 3) {
      await until('a login', () => logins().length > seconds.length);
      await sleep(2000);
      const { rows } = await withClient(rig.databaseUrl, (client) =>
        client.query('SELECT "leaseHolder" FROM "Cluster"'),
      );
      const holder = rig.workers.find((worker) =>
        rows[0].leaseHolder.includes(`:${worker.pid()}:`),
      );
      const killedAt = Date.now();
      await holder.kill();
      await until('a takeover', () => logins().at(-1).at > killedAt);
      seconds.push((logins().at(-1).at - killedAt) / 1000);
      await holder.restart();
    }
    return { longestSeconds: Math.max(...seconds) };
  });
}
