// `npm run test:cluster -- cluster.yaml`: tries Anneal on a real cluster. See docs/clusters.md.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { Command } from 'commander';
import { clusterSchema, targetOf } from '../../services/schedulers/cluster.ts';
import { readDocument } from '../../services/definition/document/index.ts';
import { validate } from '../../services/model/mistakes.ts';
import { parseDuration } from '../../services/model/quantities.ts';
import { checkCluster } from '../../services/remote/check.ts';
import { connect } from '../../services/remote/connect.ts';
import { messageOf } from '../../services/remote/connection.ts';
import { quote } from '../../services/model/quote.ts';
import { checkResources } from '../../services/schedulers/limits.ts';
import { askPerson } from './ask.ts';
import { testCampaign } from './campaign.ts';
import { cancelLeftovers } from './jobs.ts';
import { testScheduler } from './scheduler.ts';
import { mustRun, type Suite } from './suite.ts';

const CLEAN_UP_MS = 600_000;

const collect = (value: string, earlier: string[]) => [...earlier, value];

const program = new Command('npm run test:cluster --')
  .description('Runs six one-node jobs of a few seconds each on a cluster, and cleans up.')
  .argument('<cluster>', 'a cluster file, in YAML or JSON')
  .option('--queue <name>', 'the queue for every job')
  .option('--account <name>', 'the account to charge')
  .option('--filesystems <list>', 'such as flare,home', (list) => list.split(/[,:]/), [])
  .option('--directive <text>', 'a raw directive; may be repeated', collect, [])
  .option('--walltime <duration>', 'what each job asks for', '5m')
  .option('--timeout <duration>', 'for the whole suite, waits in the queue included', '4h')
  .option('--keep', 'leave the files on the cluster')
  .parse();
const options = program.opts();

async function step(name: string, run: () => Promise<unknown>) {
  const began = Date.now();
  try {
    await run();
    console.log(`ok      ${name} (${((Date.now() - began) / 1000).toFixed(1)} s)`);
    return true;
  } catch (error) {
    console.log(`FAILED  ${name}\n${messageOf(error).replace(/^/gm, '        ')}`);
    process.exitCode = 1;
    return false;
  }
}

async function prepare(file: string): Promise<Suite> {
  // npm runs scripts in the package's folder, not in the caller's.
  const bytes = await readFile(resolve(process.env.INIT_CWD ?? '.', file));
  const config = validate(clusterSchema, readDocument(bytes).value);
  const target = targetOf(config);
  const resources = {
    nodes: 1,
    walltimeSeconds: parseDuration(options.walltime) / 1000,
    queue: options.queue ?? null,
    account: options.account ?? null,
    filesystems: options.filesystems,
    gpusPerNode: null,
    directives: options.directive,
  };
  const mistakes = checkResources(resources, target).map((m) => `--${m.field}: ${m.message}`);
  assert.ok(mistakes.length === 0, mistakes.join('\n'));
  const timeout = AbortSignal.timeout(parseDuration(options.timeout));

  const connection = await connect(config, { ask: askPerson });
  const stopping = new AbortController();
  timeout.addEventListener('abort', () => stopping.abort(new Error('The --timeout has passed.')));
  for (const name of ['SIGINT', 'SIGTERM']) {
    process.on(name, () => stopping.abort(new Error('Interrupted.')));
  }
  return {
    config,
    target,
    connection,
    resources,
    step,
    ask: askPerson,
    // Awkward on purpose: a path must stay text.
    folder: `${target.root}/acceptance-${randomBytes(4).toString('hex')} it's "a", b:c %j $d`,
    pollMs: Math.min(parseDuration(config.pollInterval), 15_000),
    signal: stopping.signal,
    jobNames: new Set(),
  };
}

async function testCheck({ config, connection }: Suite) {
  const { ok, checks } = await checkCluster(config, async () => connection);
  for (const { name, status, message, fix } of checks) {
    if (status !== 'ok') console.log(`        ${name}: ${message} ${fix ?? ''}`);
  }
  assert.ok(ok, 'Mend what is listed above.');
}

async function cleanUp(suite: Suite) {
  await cancelLeftovers({ ...suite, signal: AbortSignal.timeout(CLEAN_UP_MS) });
  if (options.keep || process.exitCode) console.log(`        Its files are in ${suite.folder}`);
  else await mustRun(suite.connection, `rm -rf -- ${quote(suite.folder)}`);
}

let suite: Suite;
if (await step('log in', async () => (suite = await prepare(program.args[0])))) {
  const usable = await step('check the cluster', () => testCheck(suite));
  if (usable && (await testScheduler(suite)) && !suite.signal.aborted) await testCampaign(suite);
  await step('leave no job behind', () => cleanUp(suite));
  await suite.connection.close();
}
console.log(process.exitCode ? 'The cluster did not pass.' : 'The cluster passed.');
