// What the parts of the acceptance suite share.
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import type { ClusterConfig, Target } from '../../services/schedulers/cluster.ts';
import type { Connection, ConnectOptions } from '../../services/remote/connection.ts';
import type { Resources } from '../../services/model/stage.ts';

export interface Suite {
  config: ClusterConfig;
  target: Target;
  connection: Connection;
  ask: ConnectOptions['ask'];
  /** Of this run alone, under the cluster's root. */
  folder: string;
  /** What each job asks for, before the cluster's defaults. */
  resources: Resources;
  /** The time between two questions to the scheduler. */
  pollMs: number;
  /** Fires on Ctrl-C, and when the time is up. */
  signal: AbortSignal;
  /** The names of all jobs that may have been submitted, for the clean-up. */
  jobNames: Set<string>;
  step(name: string, run: () => Promise<unknown>): Promise<boolean>;
}

export async function run(connection: Connection, script: string, stdin?: string) {
  const result = await connection.run(script, { timeoutMs: 120_000, stdin });
  return { ...result, stdout: result.stdout.toString() };
}

/** The output of a script that must succeed. */
export async function mustRun(connection: Connection, script: string, stdin?: string) {
  const { exitCode, stdout, stderr } = await run(connection, script, stdin);
  assert.equal(exitCode, 0, `A command failed on the cluster: ${stderr}`);
  return stdout;
}

/** Looks until `look` gives something. */
export async function until<T>(
  { pollMs, signal }: Pick<Suite, 'pollMs' | 'signal'>,
  look: () => Promise<T>,
) {
  for (;;) {
    signal.throwIfAborted();
    const seen = await look();
    if (seen) return seen;
    await delay(pollMs, undefined, { signal }).catch(() => {});
  }
}
