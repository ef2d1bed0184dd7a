// A cluster's configuration, and the part of it that a plan needs.
import { z } from 'zod';
import { duration, parseDuration } from '../model/quantities.ts';
import { connectionSchema, type Credentials } from './cluster-connection.ts';
import { directiveMistake } from './limits.ts';
import { SCHEDULER_NAMES, type SchedulerName } from './scheduler.ts';
import { SITE_NAMES, SITES, type QueueLimits, type Site } from './sites.ts';

const count = z.int().min(1).max(1_000_000);

function interval(least: string): typeof duration {
  const within = (text: z.output<typeof duration>): boolean =>
    parseDuration(text) >= parseDuration(least) && parseDuration(text) <= parseDuration('24h');
  return duration.refine(within, {
    message: `Expected between ${least} and 24h.`,
    when: ({ issues }) => issues.length === 0,
  });
}

const queueSchema = z.strictObject({
  minNodes: count.optional().describe('The fewest nodes that a job may ask for.'),
  maxNodes: count.optional().describe('The most nodes that a job may ask for.'),
  minWalltime: duration.optional().describe('The shortest walltime.'),
  maxWalltime: duration.optional().describe('The longest walltime.'),
  tiers: z
    .array(
      z.strictObject({
        minNodes: count.describe('The smallest job of this tier.'),
        maxWalltime: duration.describe('The longest walltime in this tier.'),
      }),
    )
    .max(32)
    .optional()
    .describe('Walltime limits that depend on the size of the job.'),
  maxLiveJobs: count.optional().describe('The most jobs that Anneal keeps in this queue at once.'),
});

export const clusterSchema = z
  .strictObject({
    name: z
      .string()
      .regex(/^[A-Za-z0-9][\w.-]{0,62}$/, 'Expected up to 63 letters, digits, dots, - or _.')
      .describe('What campaigns call this cluster.'),
    site: z
      .enum(SITE_NAMES)
      .optional()
      .describe('A preset for the scheduler, GPUs a node, and queues with their limits.'),
    scheduler: z.enum(SCHEDULER_NAMES).optional().describe("By default the site's, or else pbs."),
    connection: connectionSchema.describe('How to reach a login node.'),
    root: z
      .string()
      .max(1024)
      .regex(/^\/\P{Cc}*$/u, 'Expected an absolute path on the cluster.')
      .describe("A campaign's outputDir defaults to <root>/<campaign>."),
    setup: z
      .string()
      .max(65536)
      .regex(/^[^\0]*$/, 'Shell cannot carry a NUL character.')
      .optional()
      .describe('Bash that runs once in each shell on the login node, such as a module load.'),
    watchInterval: interval('100ms').default('5s').describe('How often files are looked at.'),
    pollInterval: interval('1s').default('60s').describe('How often the scheduler is asked.'),
    gpusPerNode: count.optional().describe("GPUs a node, in place of the site's figure."),
    maxLiveJobs: count.optional().describe('The most jobs that Anneal keeps queued or running.'),
    queues: z
      .record(z.string().regex(/^\w[\w.@-]{0,127}$/), queueSchema.nullable())
      .optional()
      .describe("Limits by queue, laid over the site's. Null drops the site's limits for a queue."),
    requires: z
      .array(z.enum(['account', 'filesystems']))
      .optional()
      .describe("The resources that every job must name, in place of the site's list."),
    directives: z
      .array(z.string().max(1024))
      .max(64)
      .optional()
      .describe("Raw directives for every job, in place of the site's."),
  })
  .overwrite((config) => ({ ...config, scheduler: schedulerOf(config) }))
  .superRefine((config, context) => {
    config.directives?.forEach((directive, index) => {
      const message = directiveMistake(directive, schedulerOf(config));
      if (message) context.addIssue({ code: 'custom', path: ['directives', index], message });
    });
  });

export type ClusterConfig = z.output<typeof clusterSchema>;

/** All that a plan depends on. It is stored with each revision, and holds nothing secret. */
export interface Target {
  name: string;
  site: string | null;
  scheduler: SchedulerName;
  root: string;
  gpusPerNode: number | null;
  queues: Record<string, QueueLimits>;
  /** Where a job that names no queue goes, if the site says. */
  defaultQueue: string | null;
  queueIsQos: boolean;
  requires: ('account' | 'filesystems')[];
  directives: string[];
}

type Settings = Omit<ClusterConfig, 'connection' | 'watchInterval' | 'pollInterval'>;

function schedulerOf(config: {
  site?: keyof typeof SITES;
  scheduler?: SchedulerName;
}): SchedulerName {
  const site: Site | undefined = config.site && SITES[config.site];
  return config.scheduler ?? site?.scheduler ?? 'pbs';
}

function siteOf(config: Settings): Site | null {
  return config.site ? SITES[config.site] : null;
}

export function targetOf(config: Settings): Target {
  const site = siteOf(config);
  const scheduler = schedulerOf(config);
  return {
    name: config.name,
    site: config.site ?? null,
    scheduler,
    root: config.root.replace(/(?<=.)\/+$/, ''),
    gpusPerNode: config.gpusPerNode ?? site?.gpusPerNode ?? null,
    queues: queuesOf(config),
    defaultQueue: site?.defaultQueue ?? null,
    queueIsQos: site?.queueIsQos ?? false,
    requires: config.requires ?? site?.requires ?? [],
    directives: config.directives ?? (site?.scheduler === scheduler ? site.directives : null) ?? [],
  };
}

/** For a dry run that has only the cluster's name. */
export function targetForName(name: string): Target {
  return targetOf({ name, site: SITE_NAMES.find((site) => site === name), root: '/path/to/root' });
}

function queuesOf(config: Settings): Record<string, QueueLimits> {
  const queues = new Map(Object.entries(siteOf(config)?.queues ?? {}));
  for (const [name, override] of Object.entries(config.queues ?? {})) {
    if (override === null) {
      queues.set(name, {});
      continue;
    }
    // A queue that the user describes is one that they can submit to, and a walltime that they
    // give must not be undercut by the preset's tiers.
    const { reachedThrough, tiers, ...preset } = queues.get(name) ?? {};
    const kept = tiers && override.maxWalltime === undefined ? { tiers } : {};
    queues.set(name, { ...preset, ...kept, ...override });
  }
  return Object.fromEntries(queues);
}

export function liveJobCaps(config: Settings): {
  cluster: number | null;
  queues: Record<string, number>;
} {
  const caps = Object.entries(queuesOf(config)).flatMap(([name, { maxLiveJobs }]) =>
    maxLiveJobs === undefined ? [] : [[name, maxLiveJobs] as const],
  );
  return {
    cluster: config.maxLiveJobs ?? siteOf(config)?.maxLiveJobs ?? null,
    queues: Object.fromEntries(caps),
  };
}

/** A copy with each secret replaced: to seal, unseal or mask them. */
export function mapClusterSecrets(
  config: ClusterConfig,
  replace: (secret: string, path: string) => string,
): ClusterConfig {
  const { connection } = config;
  if (connection.type !== 'ssh') return config;

  function mapped<T extends Credentials>(holder: T, path: string): T {
    const copy = { ...holder };
    for (const field of ['privateKey', 'passphrase'] as const) {
      const secret = holder[field];
      if (secret !== undefined) copy[field] = replace(secret, `${path}.${field}`);
    }
    return copy;
  }

  const jump = connection.jump && { jump: mapped(connection.jump, 'connection.jump') };
  return { ...config, connection: { ...mapped(connection, 'connection'), ...jump } };
}
