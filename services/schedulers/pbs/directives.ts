import type { Resources } from '../../model/stage.ts';
import { formatClock, headerLines, integer, wordsOf } from '../common.ts';
import type { DirectiveOption } from '../scheduler.ts';

const OURS = 'Anneal sets it';
const ONE_JOB = 'a stage runs as one batch job at a time';

export const reserved = new Map([
  ...['-N', '-o', '-e', '-j', '-k', '-r', '-R', '-z', '-W depend'].map((o) => [o, OURS] as const),
  ...['-J', '-I', '--', '-W block'].map((option) => [option, ONE_JOB] as const),
  ['-C', 'it would hide the other directives'],
  ['-V', 'it shows the whole environment in qstat; use env'],
  ['-v', 'use env'],
  ['-q', 'use resources.queue'],
  ['-A', 'use resources.account'],
  ['-l walltime', 'use resources.walltime'],
  ['-l nodes', 'use resources.nodes'],
  ['-l filesystems', 'use resources.filesystems'],
]);

/** Options that take no value, and so can be run together as in `-hV`. */
const FLAGS = 'fhIVXz';

export function optionsIn(directive: string): DirectiveOption[] {
  const options: DirectiveOption[] = [];
  const words = wordsOf(directive);
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (!word.startsWith('-')) continue;
    for (let at = 1; at < word.length; at++) {
      const letter = word.charAt(at);
      if (FLAGS.includes(letter)) {
        options.push({ name: `-${letter}`, value: '' });
        continue;
      }
      options.push(...valued(`-${letter}`, word.slice(at + 1) || (words.shift() ?? '')));
      break;
    }
  }
  return options;
}

/** `-l` and `-W` each carry a list of settings. */
function valued(name: string, value: string): DirectiveOption[] {
  if (name !== '-l' && name !== '-W') return [{ name, value }];
  return value.split(',').map((setting) => {
    const [key = '', ...rest] = setting.split('=');
    return { name: `${name} ${key.trim().toLowerCase()}`, value: rest.join('=') };
  });
}

export function nodesAskedBy({ name, value }: DirectiveOption): number | null {
  if (name !== '-l select') return null;
  return value.split('+').reduce((sum, chunk) => sum + (integer(chunk.split(':')[0]) ?? 1), 0);
}

export function directives(resources: Resources): string[] {
  const { nodes, queue, account, filesystems } = resources;
  const raw = new Set(resources.directives.flatMap(optionsIn).map(({ name }) => name));
  return headerLines('#PBS', [
    raw.has('-l select') ? null : `-l select=${nodes}`,
    // Left free, PBS may put several chunks on one host.
    raw.has('-l place') || nodes === 1 ? null : '-l place=scatter',
    `-l walltime=${formatClock(resources.walltimeSeconds)}`,
    filesystems.length > 0 ? `-l filesystems=${filesystems.join(':')}` : null,
    queue === null ? null : `-q ${queue}`,
    account === null ? null : `-A ${account}`,
    ...resources.directives,
  ]);
}
