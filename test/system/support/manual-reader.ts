// A reader of the manual: an empty home folder, `anneal` on the PATH, and a shell to paste into.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { quoteAll } from '../../../services/model/quote.ts';
import { freePort } from '../../../services/store/embedded/index.ts';
import { afterTest, testDatabase, testFolder } from '../../support/database.ts';
import { readText, writeFiles } from '../../support/folders.ts';
import { restClient, TEST_SETTINGS, TEST_TOKEN } from '../../support/service-api.ts';
import { waitFor } from '../../support/wait.ts';

/** Makes a reader's substitutions. One that no longer applies is a failure. */
export function edited(text: string, changes: Record<string, string>) {
  for (const [from, to] of Object.entries(changes)) {
    expect(text).toContain(from);
    text = text.replaceAll(from, () => to);
  }
  return text;
}

const HOSTS = /(?<=\w:\/\/)[^/\s'"}]+|(?<=\w@)[\w.-]+|\b[\w.-]+\.(?:org|com|net|gov|edu|io)\b/g;

/** The hosts that a text names, other than this machine. */
export const hostsIn = (text: string) =>
  (text.match(HOSTS) ?? []).filter((host) => !/^127\.0\.0\.1(:\d+)?$/.test(host));

export async function newReader(command: string[]) {
  const home = testFolder();
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const env: Record<string, string> = {
    HOME: home,
    PATH: `${home}/bin:${process.env.PATH}`,
    ANNEAL_PORT: `${port}`,
    ANNEAL_URL: url,
    ANNEAL_TOKEN: TEST_TOKEN,
  };

  /** Nothing is run or written that names another host, or the default port. */
  function local(text: string) {
    expect(hostsIn(text), 'Substitute these hosts').toEqual([]);
    return text.replaceAll('127.0.0.1:7420', `127.0.0.1:${port}`);
  }

  function write(name: string, text: string, mode = 0o600) {
    writeFiles(home, { [name]: local(text) });
    chmodSync(join(home, name), mode);
  }

  /** Its output has both streams, as a terminal shows them. */
  function start(script: string, { input = '', settings = {} } = {}) {
    const child = spawn('bash', ['--norc', '-c', `set -eo pipefail; exec 2>&1\n${local(script)}`], {
      cwd: home,
      env: { ...env, ...settings },
      detached: true,
    });
    child.stdin.on('error', () => undefined).end(input);
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => (output += text));
    }
    const ended = once(child, 'close').then(([code]) => ({ code, output }));
    const isRunning = () => child.exitCode === null && !child.signalCode;
    /** Ctrl-C, which reaches the whole process group. */
    function interrupt() {
      if (isRunning()) process.kill(-child.pid, 'SIGINT');
      return ended;
    }
    afterTest(interrupt);
    async function prints(pattern: RegExp) {
      await waitFor(() => !isRunning() || expect(output).toMatch(pattern));
      if (!isRunning()) await ended;
      expect(output).toMatch(pattern);
      return output.match(pattern);
    }
    return { child, ended, interrupt, prints };
  }

  async function run(script: string, options?) {
    const { code, output } = await start(script, options).ended;
    expect(code, `${script}\n${output}`).toBe(0);
    return output;
  }

  /** Starts the service, on a database of the test's unless `settings` are given. */
  async function serve(script = 'anneal serve', settings?) {
    settings ??= { ...TEST_SETTINGS, ANNEAL_PORT: port, DATABASE_URL: (await testDatabase()).url };
    const started = start(script, { settings });
    await started.prints(/is listening on/);
    return started;
  }

  write('bin/anneal', `#!/bin/bash\nexec ${quoteAll(command)} "$@"\n`, 0o755);
  // Otherwise a refused request would leave curl's exit code at 0.
  write('.curlrc', 'fail-with-body\nno-progress-meter\n');
  return {
    home,
    url,
    env,
    write,
    start,
    run,
    serve,
    read: (name: string) => readText(home, name),
    api: () => restClient(url, env.ANNEAL_TOKEN),
  };
}
