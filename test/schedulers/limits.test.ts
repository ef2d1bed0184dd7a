import { describe, expect, test } from 'vitest';
import {
  clusterSchema,
  liveJobCaps,
  mapClusterSecrets,
  targetForName,
  targetOf,
} from '../../services/schedulers/cluster.ts';
import { checkResources, withClusterDefaults } from '../../services/schedulers/limits.ts';
import { resources } from './support.ts';

const HOUR = 3600;
const base = { name: 'c', connection: { type: 'local' }, root: '/r' };
const cluster = (changes) => clusterSchema.parse({ ...base, ...changes });
const job = (queue, nodes, hours, more = {}) =>
  resources({
    queue,
    nodes,
    walltimeSeconds: hours * HOUR,
    account: 'P',
    filesystems: ['home'],
    ...more,
  });
const fieldsOf = (asked, target) => checkResources(asked, target).map(({ field }) => field);

describe('queue limits', () => {
  test.each([
    ['aurora', job('prod', 256, 6), []],
    ['aurora', job('capacity', 1, 6), []],
    ['aurora', job('prod', 255, 6), ['nodes']],
    ['aurora', job('prod', 1024, 13), ['walltime']],
    ['aurora', job('prod', 1025, 18), []],
    ['aurora', job('debug', 3, 2), ['nodes', 'walltime']],
    ['aurora', job('debug', 1, 1 / 60), ['walltime']],
    ['aurora', job('small', 256, 1), ['queue']],
    ['aurora', job('prd', 256, 1), ['queue']],
    ['aurora', job('R123456', 9000, 48), []],
    ['aurora', job('constructor', 1, 1), []],
    ['aurora', job('debug', 1, 1, { account: null, filesystems: [] }), ['account', 'filesystems']],
    ['polaris', job('prod', 25, 7), ['walltime']],
    ['frontier', job(null, 91, 3), ['walltime']],
    ['frontier', job(null, 92, 3), []],
    ['perlmutter', job('preempt', 8, 1), ['walltime']],
    ['elsewhere', job('prod', 1, 1000), []],
  ])('on %s, %j has mistakes in %j', (name, asked, fields) => {
    expect(fieldsOf(asked, targetForName(name))).toEqual(fields);
  });

  test('are named with the way to override them', () => {
    expect(checkResources(job('prod', 512, 13), targetForName('aurora'))[0].message).toBe(
      'Queue prod takes at most 12h for 512 nodes, not 13h. If the site differs, set queues.prod on the cluster.',
    );
  });

  test('can be overridden one by one, or dropped', () => {
    const queues = { prod: { maxWalltime: '48h', maxLiveJobs: 3 }, debug: null, small: {} };
    const config = cluster({ site: 'aurora', maxLiveJobs: 9, queues });
    const asked = [job('prod', 256, 48), job('prod', 1, 1), job('debug', 9, 9), job('small', 1, 1)];
    expect(asked.map((one) => fieldsOf(one, targetOf(config)))).toEqual([[], ['nodes'], [], []]);
    expect(liveJobCaps(config)).toEqual({
      cluster: 9,
      queues: { prod: 3, 'debug-scaling': 1, capacity: 5 },
    });
  });
});

describe('raw directives', () => {
  const mistakes = (scheduler, directive) =>
    fieldsOf(resources({ nodes: 2, directives: [directive] }), targetOf(cluster({ scheduler })));

  test.each([
    ...['-l place=scatter:excl', '-l select=1:host=a+1', '-W group_list=g', '-m abe'].map((d) => [
      'pbs',
      d,
    ]),
    ...['--qos=debug', '-C "gpu&hbm80g"', '--reservation r1', '--time-min=5', '--exclusive'].map(
      (d) => ['slurm', d],
    ),
  ])('%s passes %s through', (scheduler, directive) => {
    expect(mistakes(scheduler, directive)).toEqual([]);
  });

  test.each([
    ...[
      '-V',
      '-hV',
      '-r y',
      '-m n -Nx',
      '-J 1-9',
      '-- /bin/x',
      '-l a=1,walltime=9',
      '-l select=3',
    ].map((d) => ['pbs', d]),
    ...['#PBS -m n', '-m n\necho', '-W depend=afterok:1'].map((d) => ['pbs', d]),
    ...['--requeue', '--arr=1-9', '-a1-9', '-J x', '--qos=a --output x'].map((d) => ['slurm', d]),
  ])('%s refuses %j', (scheduler, directive) => {
    expect(mistakes(scheduler, directive)).toEqual(['directives[0]']);
  });

  test("a stage's own replaces the cluster's", () => {
    const asked = resources({ directives: ['-C gpu&hbm80g'] });
    expect(withClusterDefaults(asked, targetForName('perlmutter'))).toMatchObject({
      directives: ['--gpus-per-node=4', '-C gpu&hbm80g'],
      gpusPerNode: 4,
      queueIsQos: true,
    });
  });

  test('a queue, account or filesystem is one word', () => {
    const asked = resources({ queue: 'a -V', account: '-V', filesystems: ['a,walltime=9'] });
    expect(fieldsOf(asked, targetForName('c'))).toEqual(['queue', 'account', 'filesystems[0]']);
  });
});

describe('a cluster', () => {
  const ssh = { type: 'ssh', hosts: ['login1'], user: 'me' };

  test('gets its defaults, and parses again to the same', () => {
    const config = cluster({ site: 'frontier', connection: ssh });
    expect(config).toMatchObject({
      scheduler: 'slurm',
      watchInterval: '5s',
      pollInterval: '60s',
      connection: { port: 22 },
    });
    expect(clusterSchema.parse(config)).toEqual(config);
  });

  test.each([
    [{ connection: { ...ssh, hosts: ['-v'] } }, 'connection.hosts.0'],
    [{ connection: { ...ssh, type: 'openssh', user: '-v' } }, 'connection.user'],
    [{ connection: { ...ssh, hostKey: 'ab:cd' } }, 'connection.hostKey'],
    [{ root: 'relative' }, 'root'],
    [{ watchInterval: '99ms' }, 'watchInterval'],
    [{ pollInterval: 'soon' }, 'pollInterval'],
    [{ directives: ['-V'] }, 'directives.0'],
  ])('with %j is refused', (changes, path) => {
    const { error } = clusterSchema.safeParse({ ...base, ...changes });
    expect(error.issues.map((issue) => issue.path.join('.'))).toEqual([path]);
  });

  test('has every secret found, and none in its target', () => {
    const secrets = { privateKey: 'hush', passphrase: 'hush' };
    const config = cluster({ connection: { ...ssh, ...secrets, jump: { host: 'j', ...secrets } } });
    const masked = mapClusterSecrets(config, (_, path) => path);
    expect(JSON.stringify([masked, targetOf(config)])).not.toContain('hush');
    expect(masked.connection.jump.passphrase).toBe('connection.jump.passphrase');
  });
});
