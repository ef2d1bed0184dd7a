// Catches, before anything is submitted, a job that the cluster would refuse or never start.
import { closest, distance } from 'fastest-levenshtein';
import { formatDuration } from '../model/format.ts';
import { parseDuration } from '../model/quantities.ts';
import type { Resources } from '../model/stage.ts';
import type { Target } from './cluster.ts';
import { schedulers } from './index.ts';
import type { SchedulerName } from './scheduler.ts';
import type { QueueLimits } from './sites.ts';

export interface ResourceMistake {
  /** A field of `resources` as a definition spells it, such as `walltime` or `directives[1]`. */
  field: string;
  message: string;
}

/** What can stand in a directive without quoting, which the schedulers each read differently. */
const WORD = /^\w[\w.@+/-]*$/;
const WORDS = /^\w[\w.@+/,-]*$/;

/** Adds what the cluster gives every job. A stage's own directive replaces the cluster's. */
export function withClusterDefaults(resources: Resources, target: Target): Resources {
  const scheduler = schedulers[target.scheduler];
  const namesIn = (directive: string): string[] =>
    scheduler.optionsIn(directive).map(({ name }) => name);
  const own = new Set(resources.directives.flatMap(namesIn));
  const inherited = target.directives.filter((line) => !namesIn(line).some((n) => own.has(n)));
  return {
    ...resources,
    ...(target.queueIsQos && { queueIsQos: true }),
    gpusPerNode: resources.gpusPerNode ?? target.gpusPerNode,
    directives: [...inherited, ...resources.directives],
  };
}

export function checkResources(resources: Resources, target: Target): ResourceMistake[] {
  return [
    ...checkWords(resources),
    ...checkRequired(resources, target),
    ...checkQueue(resources, target),
    ...resources.directives.flatMap((directive, index) => {
      const message = directiveMistake(directive, target.scheduler, resources.nodes);
      return message ? [{ field: `directives[${index}]`, message }] : [];
    }),
  ];
}

export function directiveMistake(
  directive: string,
  name: SchedulerName,
  nodes?: number,
): string | null {
  if (/\p{Cc}/u.test(directive)) return 'A directive must be one line of text.';
  if (!directive.trim().startsWith('-')) {
    const example = name === 'pbs' ? '-l place=scatter' : '--constraint=gpu';
    return `Expected an option such as "${example}", without #PBS or #SBATCH.`;
  }
  const scheduler = schedulers[name];
  for (const option of scheduler.optionsIn(directive)) {
    const why = scheduler.reserved.get(option.name);
    if (why) return `${option.name} cannot be passed through: ${why}.`;
    const asked = scheduler.nodesAskedBy(option);
    if (asked !== null && nodes !== undefined && asked !== nodes) {
      return `This asks for ${asked} nodes, but resources.nodes is ${nodes}.`;
    }
  }
  return null;
}

function checkWords({ queue, account, filesystems }: Resources): ResourceMistake[] {
  const fields: [string, string | null, RegExp][] = [
    // Slurm takes a list of partitions.
    ['queue', queue, WORDS],
    ['account', account, WORD],
    ...filesystems.map((name, i): [string, string, RegExp] => [`filesystems[${i}]`, name, WORD]),
  ];
  return fields
    .filter(([, text, pattern]) => text !== null && !pattern.test(text))
    .map(([field]) => ({ field, message: 'Expected one word of letters, digits and . _ - @ + /' }));
}

function checkRequired(resources: Resources, target: Target): ResourceMistake[] {
  return target.requires
    .filter((field) => !resources[field]?.length)
    .map((field) => ({ field, message: `Every job on ${target.name} must name its ${field}.` }));
}

function checkQueue(resources: Resources, target: Target): ResourceMistake[] {
  const name = resources.queue ?? target.defaultQueue;
  if (name === null) return [];
  const limits = Object.hasOwn(target.queues, name) ? target.queues[name] : undefined;
  const mistakes = limits ? checkLimits(resources, name, limits) : checkSpelling(name, target);
  const hint = `If the site differs, set queues.${name} on the cluster.`;
  return mistakes.map(({ field, message }) => ({ field, message: `${message} ${hint}` }));
}

/** Reservations and new queues are in no preset, so only a near miss counts as a mistake. */
function checkSpelling(name: string, target: Target): ResourceMistake[] {
  const known = Object.keys(target.queues);
  if (target.site === null || known.length === 0) return [];
  const nearest = closest(name, known);
  if (distance(name, nearest) > 2) return [];
  const message = `${target.name} has no queue "${name}". Did you mean "${nearest}"?`;
  return [{ field: 'queue', message }];
}

function checkLimits(resources: Resources, name: string, limits: QueueLimits): ResourceMistake[] {
  if (limits.reachedThrough) {
    const message = `Queue ${name} takes jobs only through ${limits.reachedThrough}.`;
    return [{ field: 'queue', message }];
  }
  const { nodes } = resources;
  const mistakes: ResourceMistake[] = [];
  const refuse = (field: string, limit: string, asked: string | number): void => {
    mistakes.push({ field, message: `Queue ${name} takes ${limit}, not ${asked}.` });
  };
  if (nodes < (limits.minNodes ?? 0)) refuse('nodes', `at least ${limits.minNodes} nodes`, nodes);
  if (nodes > (limits.maxNodes ?? Infinity)) {
    refuse('nodes', `at most ${limits.maxNodes} nodes`, nodes);
  }

  const tier = limits.tiers
    ?.toSorted((a, b) => a.minNodes - b.minNodes)
    .findLast(({ minNodes }) => nodes >= minNodes);
  const longest = tier?.maxWalltime ?? limits.maxWalltime;
  const walltime = resources.walltimeSeconds * 1000;
  if (longest !== undefined && walltime > parseDuration(longest)) {
    const size = tier ? ` for ${nodes} nodes` : '';
    refuse('walltime', `at most ${longest}${size}`, formatDuration(walltime));
  }
  if (limits.minWalltime !== undefined && walltime < parseDuration(limits.minWalltime)) {
    refuse('walltime', `at least ${limits.minWalltime}`, formatDuration(walltime));
  }
  return mistakes;
}
