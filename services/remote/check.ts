// `anneal cluster check`: tries what Anneal relies on, and says how to mend what fails.
import { shell } from '../../generated/shell.ts';
import type { CheckResult, CheckFinding } from '../contract/check-result.ts';
import { formatDuration } from '../model/format.ts';
import { quote, quoteAll } from '../model/quote.ts';
import { targetOf, type ClusterConfig, type Target } from '../schedulers/cluster.ts';
import { oneLine } from '../schedulers/common.ts';
import { schedulers } from '../schedulers/index.ts';
import { ConnectionError, messageOf, type Connection } from './connection.ts';

const NAMES = ['login', 'shell', 'scheduler', 'history', 'root', 'links', 'clock'];
const TIMEOUT_MS = 45_000;
const MAX_SKEW_MS = 60_000;
const COREUTILS = 'base64 cat cp date head id ln mkdir mktemp mv rm stat tail timeout uniq';

/** Resolves with stdout, or else with why the script failed. */
type Run = (script: string) => Promise<{ stdout: string; failure: string | null; stderr: string }>;

export async function checkCluster(
  config: ClusterConfig,
  logIn: () => Promise<Connection>,
): Promise<CheckResult> {
  const target = targetOf(config);
  const found: CheckFinding[] = [];
  try {
    const connection = await logIn();
    const run = runnerOn(connection);
    found.push(ok('login', `Logged in to ${connection.host}.`));
    for (const check of [checkShell, checkScheduler, checkRoot, checkClock]) {
      found.push(...(await check(run, target)));
    }
  } catch (error) {
    found[0] = failed('login', messageOf(error), loginFix(error, config.name));
  }
  const checks = NAMES.map((name) => found.find((f) => f.name === name) ?? skipped(name));
  return {
    ok: checks.every(({ status }) => status !== 'failed'),
    checkedAt: new Date().toISOString(),
    checks,
  };
}

function ok(name: string, message: string): CheckFinding {
  return { name, status: 'ok', message, fix: null };
}

function warning(name: string, message: string, fix: string): CheckFinding {
  return { name, status: 'warning', message, fix };
}

function failed(name: string, message: string, fix: string): CheckFinding {
  return { name, status: 'failed', message, fix };
}

function skipped(name: string): CheckFinding {
  return { name, status: 'skipped', message: 'Not tried, as an earlier check failed.', fix: null };
}

function runnerOn(connection: Connection): Run {
  return async (script) => {
    const result = await connection.run(script, { timeoutMs: TIMEOUT_MS, maxBytes: 65_536 });
    const stderr = oneLine(result.stderr);
    const silent =
      result.exitCode === null
        ? `no answer in ${TIMEOUT_MS / 1000} s`
        : `exit code ${result.exitCode}`;
    const failure = result.exitCode === 0 ? null : stderr || silent;
    return { stdout: result.stdout.toString().trim(), failure, stderr };
  };
}

function loginFix(error: unknown, name: string): string {
  const kind = error instanceof ConnectionError ? error.kind : 'unreachable';
  if (kind === 'host_key') {
    return 'Confirm the fingerprint with the site, then put it in hostKey or the known_hosts file.';
  }
  if (kind === 'login_required') {
    return `For a passcode, run "anneal cluster login ${name}". For a key, check the user and the key.`;
  }
  return "Check hosts, port, jump and setup, and that ssh works from the worker's machine.";
}

async function missingOf(run: Run, commands: string[]): Promise<string> {
  const script = `for name in ${quoteAll(commands)}; do type "$name" &>/dev/null || echo "$name"; done`;
  return (await run(script)).stdout.replaceAll('\n', ', ');
}

async function checkShell(run: Run): Promise<CheckFinding[]> {
  const missing = await missingOf(run, COREUTILS.split(' '));
  if (missing) {
    const fix = "Put GNU coreutils on PATH in the cluster's setup.";
    return [failed('shell', `Not on PATH: ${missing}.`, fix)];
  }
  const { stdout, failure } = await run('stat -c %s / >/dev/null && echo "$BASH_VERSION"');
  if (failure === null) return [ok('shell', `bash ${oneLine(stdout)}, with coreutils.`)];
  const fix = "Put GNU coreutils first on PATH in the cluster's setup.";
  return [failed('shell', `stat is not GNU's: ${failure}`, fix)];
}

async function checkScheduler(run: Run, target: Target): Promise<CheckFinding[]> {
  const scheduler = schedulers[target.scheduler];
  const missing = await missingOf(run, scheduler.commands);
  if (missing) {
    const fix = `Check that the scheduler is ${target.scheduler}, and load its module in the cluster's setup.`;
    return [failed('scheduler', `Not on PATH: ${missing}.`, fix)];
  }
  const { stdout, failure } = await run(scheduler.probeScript);
  if (failure !== null) {
    const fix = "See whether the site is in maintenance. Anneal waits, and changes no job's state.";
    return [failed('scheduler', `It did not answer: ${failure}`, fix)];
  }
  const history = stdout.endsWith('history')
    ? ok('history', 'The scheduler remembers jobs that have ended.')
    : warning(
        'history',
        'The scheduler forgets jobs that have ended, so Anneal judges them by their files alone.',
        "Campaigns still run. For surer reasons, ask the site for PBS's job_history_enable or Slurm's accounting.",
      );
  return [ok('scheduler', `${target.scheduler} answers.`), history];
}

async function checkRoot(run: Run, { root }: Target): Promise<CheckFinding[]> {
  const script = `set -- ${quote(root)}\n${shell['services/remote/check-root.sh']}`;
  const { stdout, failure, stderr } = await run(script);
  if (failure !== null) {
    const fix =
      'Set root to a folder that you can write and compute nodes can see; check its quota.';
    return [failed('root', `Cannot write in ${root}: ${failure}`, fix)];
  }
  const links =
    stdout === 'links'
      ? ok('links', 'Hard links work, so a branch starts without a copy.')
      : warning(
          'links',
          `Hard links do not work, so each branch copies its checkpoint: ${stderr}`,
          'Move root to a filesystem with hard links, or allow for the time and space.',
        );
  return [ok('root', `${root} can be written.`), links];
}

async function checkClock(run: Run): Promise<CheckFinding[]> {
  const before = Date.now();
  const { stdout, failure } = await run('date +%s');
  const theirs = Number(stdout) * 1000;
  if (failure !== null || !(theirs > 0)) {
    return [failed('clock', `date failed: ${failure ?? oneLine(stdout)}`, 'Put GNU date on PATH.')];
  }
  const skew = Math.max(theirs - Date.now(), before - theirs, 0);
  if (skew <= MAX_SKEW_MS) return [ok('clock', 'The two clocks agree to within a minute.')];
  const message = `The cluster's clock is ${formatDuration(skew)} ${theirs > before ? 'ahead of' : 'behind'} the worker's.`;
  return [warning('clock', message, 'Turn on NTP on whichever machine is wrong.')];
}
