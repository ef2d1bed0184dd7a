import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { quoteAll } from '../../services/model/quote.ts';
import { freePort } from '../../services/store/embedded/index.ts';
import { buildInto } from '../support/built.ts';
import { testFolder } from '../support/database.ts';
import { readText, writeFiles } from '../support/folders.ts';
import { bash } from '../support/practice.ts';
import { hostsIn } from './support/manual-reader.ts';

test('the tutorial runs as it is written', { timeout: 300_000 }, async () => {
  const dir = testFolder();
  const { command } = buildInto(join(dir, 'build'));
  writeFiles(dir, { 'bin/anneal': `#!/bin/bash\nexec ${quoteAll(command)} "$@"\n` });
  chmodSync(join(dir, 'bin/anneal'), 0o755);
  const port = await freePort();

  const steps = [...readText('docs/tutorial.md').matchAll(/```sh\n(.*?)```/gs)].map(
    ([, text]) => text,
  );
  expect(hostsIn(steps.join(''))).toEqual([]);
  const { exitCode, stdout, stderr } = await bash(
    `set -e; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n${steps.join('')}`,
    dir,
    {
      PATH: `${dir}/bin:${process.env.PATH}`,
      ANNEAL_PORT: `${port}`,
      ANNEAL_URL: `http://127.0.0.1:${port}`,
    },
  );
  expect(exitCode, stdout + stderr).toBe(0);
  expect(stdout + stderr).toMatch(/7 of 7 stages succeeded/);
  expect(readText(dir, 'cooldown.csv').trim().split('\n')).toHaveLength(51);
});
