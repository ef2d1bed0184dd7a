import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { nodeNames } from '../../services/practice/index.ts';
import { quote } from '../../services/model/quote.ts';
import { type TestPractice, testPractice } from '../support/practice.ts';
import { isAlive } from './support.ts';

async function submit(practice: TestPractice, flags: string, body: string) {
  const script = `#!/bin/bash\n${body}\n`;
  const result = await practice.sh(`printf %s ${quote(script)} | qsub ${flags}`);
  expect(result).toMatchObject({ exitCode: 0, stderr: '' });
  return result.stdout.trim();
}

const job = (practice: TestPractice, id: string) => practice.jobs().find((each) => each.id === id);
const until = (practice: TestPractice, id: string, wanted: object) =>
  expect.poll(() => job(practice, id)).toMatchObject(wanted);
const read = (practice: TestPractice, name: string) => {
  const path = join(practice.work, name);
  return existsSync(path) ? readFileSync(path, 'utf8') : null;
};
const WAIT = 'until [[ -e $PBS_O_WORKDIR/go ]]; do sleep 0.05; done';

describe('a job', () => {
  test('takes its directives, but the command line outranks them', async () => {
    const practice = await testPractice();
    const id = await submit(
      practice,
      `-N mine -v ${quote('GIVEN="a, b"')}`,
      [
        '#PBS -N theirs -l select=2:ngpus=4 -l place=scatter',
        '#PBS -j oe -o "my log"',
        'echo $PBS_JOBID $PBS_JOBNAME $PBS_QUEUE $PBS_O_WORKDIR $PWD "$GIVEN" $(<$PBS_NODEFILE)',
        '#PBS -q nosuch',
        'echo oops >&2',
      ].join('\n'),
    );
    await until(practice, id, { state: 'F', exitStatus: 0 });
    const { work, home } = practice;
    expect(read(practice, 'my log')).toBe(
      `${id} mine workq ${work} ${home} a, b node001 node002\noops\n`,
    );
  });

  test('has a log while it runs only with -k doe', async () => {
    const practice = await testPractice();
    const body = `echo hello; : >$PBS_O_WORKDIR/$PBS_JOBID; ${WAIT}`;
    const spooled = await submit(practice, '-o spooled', body);
    await submit(practice, '-o direct -k doe', body);
    await expect
      .poll(() => [read(practice, spooled), read(practice, 'direct')])
      .toEqual(['', 'hello\n']);
    expect(read(practice, 'spooled')).toBeNull();
    writeFileSync(join(practice.work, 'go'), '');
    await until(practice, spooled, { state: 'F' });
    expect(read(practice, 'spooled')).toBe('hello\n');
  });

  test('is sent TERM at its walltime and then KILL, with all that it started', async () => {
    const practice = await testPractice({ killDelayMs: 1500 });
    const id = await submit(
      practice,
      '-l walltime=3 -j oe -k doe -o log',
      `trap 'echo got TERM' TERM; set -m; (trap '' TERM; exec sleep 600) & echo $!
       while :; do wait; done`,
    );
    await until(practice, id, { state: 'F', exitStatus: -29 });
    const log = read(practice, 'log') ?? '';
    expect(log).toMatch(/^\d+\n=>> PBS: job killed: walltime \d+ exceeded limit 3\ngot TERM\n/);
    expect(isAlive(parseInt(log))).toBe(false);
  });

  test('waits for every job that it depends on, and for its hold', async () => {
    const practice = await testPractice();
    const slow = await submit(practice, '', WAIT);
    const failing = await submit(practice, '-h', 'exit 1');
    const after = await submit(practice, `-W depend=afterany:${slow}:${failing}`, 'true');
    const never = await submit(practice, `-W depend=afterok:${failing}`, 'true');
    const chained = await submit(practice, `-W depend=afterany:${never}`, 'true');
    await practice.sh(`qrls ${failing}`);
    await until(practice, chained, { state: 'F', exitStatus: null, runCount: 0 });
    expect(job(practice, after)?.state).toBe('H');

    await practice.sh(`qhold ${after}; : >go`);
    await until(practice, slow, { state: 'F' });
    expect(job(practice, after)?.state).toBe('H');
    await practice.sh(`qrls ${after}`);
    await until(practice, after, { state: 'F', exitStatus: 0 });
  });

  test('waits for free nodes', async () => {
    const practice = await testPractice({ nodes: nodeNames(3) });
    await submit(practice, '-l select=2', WAIT);
    const id = await submit(practice, '-l select=2', 'true');
    await expect
      .poll(async () => (await practice.sh(`qstat -f -w ${id}`)).stdout)
      .toContain('Not Running: Insufficient amount of resource: nodect (R: 2 A: 1 T: 3)');
    await practice.sh(': >go');
    await until(practice, id, { state: 'F', exitStatus: 0 });
  });
});

test('unknown flags and directives are refused', async () => {
  const practice = await testPractice();
  for (const command of ['qsub', 'qstat', 'qselect', 'qdel', 'qhold', 'qrls', 'qrerun', 'qsig']) {
    const result = await practice.sh(`${command} -Z 1`);
    expect(result.exitCode).toBe(2);
    expect(result.stderr).toContain(`${command}: invalid option -- 'Z'\nusage:`);
  }
  expect((await practice.sh(`echo '#PBS --nodes=2' | qsub`)).exitCode).toBe(2);
  expect((await practice.sh('qsub missing.sh')).stderr).toContain('No such file');
  expect(practice.jobs()).toEqual([]);
});

test('the daemon serves only those who can read its secret', async () => {
  const practice = await testPractice();
  const file = join(practice.dir, 'daemon');
  expect(statSync(file).mode & 0o077).toBe(0);
  const [port, secret] = readFileSync(file, 'utf8').trim().split(' ');
  async function ask(password: string) {
    let answer = '';
    const socket = connect(Number(port), '127.0.0.1').on('data', (data) => (answer += data));
    socket.write([password, 'qstat', '/', '1', '--version', ''].join('\0'));
    await once(socket, 'close');
    return answer;
  }
  expect(await ask(secret)).toContain('pbs_version');
  expect(await ask('0'.repeat(secret.length))).toBe('');
});

describe('faults', () => {
  test('a failed node or a pre-emption requeues a job only if it is rerunnable', async () => {
    const practice = await testPractice();
    const ids = [];
    for (const flag of ['y', 'n', 'y', 'n']) ids.push(await submit(practice, `-r ${flag}`, WAIT));
    await until(practice, ids[3], { state: 'R' });
    for (const id of ids.slice(0, 2)) practice.failNode(id);
    for (const id of ids.slice(2)) practice.preempt(id);
    await expect
      .poll(() => practice.jobs())
      .toMatchObject([
        { state: 'R', runCount: 2 },
        { state: 'F', exitStatus: -20 },
        { state: 'R', runCount: 2 },
        { state: 'F', exitStatus: 271 },
      ]);
    expect(practice.ledger().filter((entry) => 'id' in entry && entry.id === ids[0])).toMatchObject(
      [
        { kind: 'submit' },
        { kind: 'start', run: 1, nodes: ['node001'] },
        { kind: 'end', cause: 'node_failure' },
        { kind: 'start', run: 2 },
      ],
    );
  });

  test('a forgotten job is unknown even with history', async () => {
    const practice = await testPractice();
    const id = await submit(practice, '', WAIT);
    await until(practice, id, { state: 'R' });
    await practice.forget(id);
    expect((await practice.sh(`qstat -x ${id}`)).exitCode).toBe(153);
  });

  test('while the scheduler is down, jobs end but their successors wait', async () => {
    const practice = await testPractice();
    const first = await submit(practice, '', WAIT);
    const second = await submit(practice, `-W depend=afterany:${first}`, 'true');
    await until(practice, first, { state: 'R' });
    practice.schedulerDown();
    await practice.sh(': >go');
    await until(practice, first, { state: 'F' });
    expect((await practice.sh('qstat')).exitCode).toBe(255);
    expect(job(practice, second)?.state).toBe('Q');
    practice.schedulerUp();
    await until(practice, second, { state: 'F', exitStatus: 0 });
  });
});
