import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { installWork } from '../../services/practice/index.ts';
import { readEntries } from '../../services/practice/journal.ts';
import {
  RUNS_FILE,
  SAMPLES_FILE,
  type SamplesEntry,
  type TrainerEntry,
} from '../../services/practice/trainer/record.ts';
import { bash, scratchFolder } from '../support/practice.ts';

/** A zombie is not alive: in a container, nothing may ever reap it. */
export function isAlive(pid: number) {
  try {
    process.kill(pid, 0);
    return !existsSync('/proc/self') || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** The trainers with no cluster, in a folder that lasts as long as the current test. */
export async function testWork() {
  const dir = scratchFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const { work, records } = await installWork(dir);
  return {
    work,
    path: (name: string) => join(work, name),
    read: (name: string) => readFileSync(join(work, name), 'utf8'),
    runs: () => readEntries<TrainerEntry>(join(records, RUNS_FILE)),
    samples: () => readEntries<SamplesEntry>(join(records, SAMPLES_FILE)),
    async sh(script: string, env: Record<string, string> = {}) {
      const result = await bash(script, work, { PRACTICE_STEP_MS: '0', ...env });
      return { ...result, steps: progressIn(result.stdout) };
    },
  };
}

/** The progress lines of any dialect. The loss is NaN where a line has none. */
export function progressIn(log: string) {
  const number = (line: string, pattern: RegExp) => Number(pattern.exec(line)?.[1]);
  return log
    .split('\n')
    .filter((line) => /iteration[= ] *\d+\/.*\||^step \d/.test(line))
    .map((line) => ({
      step: number(line, /(?:iteration|step)[= ] *(\d+)/),
      rate: number(line, /(?:learning.rate[=:]| lr) ?(\S+)/),
      loss: number(line, /(?:lm loss[=:]|\d loss) ?(\S+)/),
      samples: number(line, /consumed.samples[=:] *(\d+)/),
      tokens: number(line, /tokens[= ] *(\d+)/),
    }));
}
