// Runs planned stages one job at a time, with no scheduler, in forks of one Python.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { newLog } from '../../../services/logs/log-state.ts';
import { readLog } from '../../../services/logs/read-log.ts';
import { stepFolder } from '../../../services/model/checkpoint-layout.ts';
import { readText } from '../../support/folders.ts';
import { cleanEnv } from '../../support/process.ts';
import { PROBE, updatesIn } from './probe.ts';
import { PYTHON, TRAINER_ENV } from './python.ts';

/** What the job script and a pin would have made ready for the stage's next job. */
function prepare({ dir, source, startStep, checkpoints, launch }) {
  const tracker = join(checkpoints.dir, 'latest.txt');
  mkdirSync(checkpoints.dir, { recursive: true });
  if (existsSync(tracker))
    return { ...launch.env, ...launch.resume?.env, ANNEAL_RESUME_STEP: readText(tracker) };
  if (source) {
    const folder = stepFolder(source.layout, source.step);
    cpSync(join(source.dir, folder), join(dir, 'source', folder), { recursive: true });
    for (const { file } of source.layout.trackers)
      writeFileSync(join(dir, 'source', file), `${source.step}`);
  }
  return { ...launch.env, ANNEAL_RESUME_STEP: `${startStep}` };
}

export function startJobs(preload: string) {
  const python = spawn(PYTHON, ['test/real-trainers/support/jobs.py'], {
    env: { ...cleanEnv(), ...TRAINER_ENV, PYTHONPATH: resolve('python'), RANKS_PRELOAD: preload },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = once(python, 'exit');
  const lines = createInterface(python.stdout)[Symbol.asyncIterator]();

  async function exitCode() {
    const { done, value } = await lines.next();
    if (done) throw new Error('jobs.py has ended.');
    return value.startsWith('exit ') ? Number(value.slice(5)) : exitCode();
  }

  /** Runs a script under the probe. */
  async function run(cwd: string, args: string[], env = {}, ranks = 1) {
    const dir = mkdtempSync(join(cwd, 'job-'));
    const log = join(dir, 'output.log');
    const job = { cwd, log, ranks, args: [PROBE, ...args], env: { ...env, ANNEAL_JOB_DIR: dir } };
    python.stdin.write(`${JSON.stringify(job)}\n`);
    return { code: await exitCode(), output: readText(log), updates: updatesIn(dir) };
  }

  /** The stage's next job, and what the guards make of its log. Its `command` is a script's path. */
  async function runStage(stage, env = {}) {
    const { workdir, command, args, resources } = stage.launch;
    const planned = prepare(stage);
    const job = await run(
      workdir,
      [command, ...args],
      { ...planned, ...env },
      resources.gpusPerNode,
    );
    const context = {
      stage,
      fromStep: Number(planned.ANNEAL_RESUME_STEP),
      now: 0,
      late: false,
      last: true,
    };
    const { digest, points } = readLog(newLog(), Buffer.from(job.output), context);
    return { ...job, digest, points };
  }

  async function stop() {
    python.stdin.end();
    await ended;
  }

  return { run, runStage, stop };
}
