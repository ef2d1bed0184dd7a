import { spawnSync } from 'node:child_process';
import { quote } from '../../services/model/quote.ts';
import type { Resources } from '../../services/model/stage.ts';
import type { CommandOutput } from '../../services/schedulers/scheduler.ts';

export function resources(changes: Partial<Resources> = {}): Resources {
  return {
    nodes: 1,
    walltimeSeconds: 3600,
    queue: null,
    account: null,
    filesystems: [],
    gpusPerNode: null,
    directives: [],
    ...changes,
  };
}

export function output(stdout = '', exitCode: number | null = 0, stderr = ''): CommandOutput {
  return { stdout, exitCode, stderr };
}

/** The body of a shell function that does what a command did. */
export function replay({ stdout, stderr, exitCode }: CommandOutput) {
  return `printf %s ${quote(stdout)}; printf %s ${quote(stderr)} >&2; return ${exitCode}`;
}

/** Runs a script in bash, with shell functions standing in for commands. `calls` lists their uses. */
export function runWith(commands: Record<string, string>, script: string, env = {}) {
  const functions = Object.entries({ timeout: 'shift; "$@"', ...commands }).map(([name, body]) => {
    const note = name === 'timeout' ? '' : `echo ${name} "$@" >&9;`;
    return `${name}() { ${note} ${body}\n}`;
  });
  const result = spawnSync('bash', ['--norc', '-c', 'eval "$(cat)" 9>&3 3>&-'], {
    input: [...functions, script].join('\n'),
    env: { PATH: process.env.PATH, ...env },
    stdio: ['pipe', 'pipe', 'pipe', 'pipe'],
    encoding: 'utf8',
    maxBuffer: 2 ** 27,
  });
  const calls = result.output[3].split('\n').filter(Boolean);
  return { ...output(result.stdout, result.status, result.stderr), calls };
}
