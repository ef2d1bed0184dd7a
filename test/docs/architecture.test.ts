// docs/architecture.md is true of the folders, and the lint keeps it so.
import { existsSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { cruise } from 'dependency-cruiser';
import { expect, test } from 'vitest';
import rules from '../../.dependency-cruiser.cjs';
import { packageRoot } from '../../services/store/package-root.ts';
import { testFolder } from '../support/database.ts';
import { writeFiles } from '../support/folders.ts';

const page = readFileSync(join(packageRoot, 'docs/architecture.md'), 'utf8');
const [, layout] = page.match(/^## Layout(.*?)^## /ms);
const folders = layout
  .match(/(?<=^\| `)[\w/]+/gm)
  .map((name) => (name === 'workers/' ? 'workers' : `services/${name}`));

test('every file that the page names is there', () => {
  const named = page.match(/(?<=`)[\w-]+\/[\w/-]+\.(?:tsx?|sh)(?=`)/g);
  const missing = named.filter(
    (path) => !['.', 'services'].some((folder) => existsSync(join(packageRoot, folder, path))),
  );
  expect(missing.filter((path) => !path.includes('NAME'))).toEqual([]);
});

test('the lint refuses each import that points up the table, although it is of a type', async () => {
  const baseDir = testFolder();
  for (const from of folders) {
    const imports = folders.map(
      (to) => `import type {} from '${posix.relative(from, to) || '.'}/t.ts';`,
    );
    writeFiles(join(baseDir, from), { 't.ts': 'export {};', 'all.ts': imports.join('\n') });
  }
  const options = { ...rules.options, baseDir, validate: true, ruleSet: rules };
  const { output } = await cruise(['services', 'workers'], options);
  const refused = output.summary.violations
    .filter(({ rule }) => rule.name === 'no-upward-import' && rule.severity === 'error')
    .map(({ from, to }) => `${posix.dirname(from)} > ${posix.dirname(to)}`);
  const upward = folders.flatMap((from, at) => folders.slice(0, at).map((to) => `${from} > ${to}`));
  expect(upward).toHaveLength(136);
  expect(refused.sort()).toEqual(upward.sort());
});
