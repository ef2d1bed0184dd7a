import type { Resources } from '../../model/stage.ts';
import { formatClock, headerLines, wordsOf } from '../common.ts';
import type { DirectiveOption } from '../scheduler.ts';

const OURS = ['job-name', 'output', 'error', 'chdir', 'dependency', 'requeue', 'quiet'];
const NOT_ONE_JOB = ['array', 'wait', 'wrap', 'test-only'];

export const reserved = new Map([
  ...OURS.map((name) => [`--${name}`, 'Anneal sets it'] as const),
  ...NOT_ONE_JOB.map((name) => [`--${name}`, 'a stage runs as one batch job at a time'] as const),
  ['--clusters', 'Anneal would not find the job again; add that cluster by itself'],
  ['--export', 'use env'],
  ['--partition', 'use resources.queue'],
  ['--account', 'use resources.account'],
  ['--time', 'use resources.walltime'],
  ['--nodes', 'use resources.nodes'],
]);

const LONG_NAMES = new Map(
  Object.entries({
    a: 'array',
    A: 'account',
    C: 'constraint',
    d: 'dependency',
    D: 'chdir',
    e: 'error',
    J: 'job-name',
    M: 'clusters',
    n: 'ntasks',
    N: 'nodes',
    o: 'output',
    p: 'partition',
    q: 'qos',
    Q: 'quiet',
    t: 'time',
    W: 'wait',
  }),
);

export function optionsIn(directive: string): DirectiveOption[] {
  return wordsOf(directive).flatMap((word, index, words) => {
    const next = words[index + 1] ?? '';
    if (word.startsWith('--')) {
      const [name = '', ...value] = word.split('=');
      return { name: unabbreviated(name), value: value.join('=') || next };
    }
    if (!word.startsWith('-')) return [];
    const long = LONG_NAMES.get(word.charAt(1));
    return { name: long ? `--${long}` : word.slice(0, 2), value: word.slice(2) || next };
  });
}

/** sbatch takes any unambiguous start of a long option. */
function unabbreviated(name: string): string {
  return [...reserved.keys()].find((full) => name.length > 3 && full.startsWith(name)) ?? name;
}

export function directives(resources: Resources): string[] {
  const { queue, account } = resources;
  return headerLines('#SBATCH', [
    `--nodes=${resources.nodes}`,
    // Slurm keeps whole minutes, and rounds up.
    `--time=${formatClock(Math.ceil(resources.walltimeSeconds / 60) * 60)}`,
    queue === null ? null : `--${resources.queueIsQos ? 'qos' : 'partition'}=${queue}`,
    account === null ? null : `--account=${account}`,
    ...resources.directives,
  ]);
}
