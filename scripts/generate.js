// Writes generated/: the Prisma client, and the .sh and .py files that run on a cluster, as strings
// that pure code can import.
// Usage: node scripts/generate.js [shell|prisma]
import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function filesIn(folders, extension) {
  return folders
    .flatMap((folder) =>
      readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`),
    )
    .filter((path) => path.endsWith(extension))
    .sort();
}

function embed(name, paths) {
  const files = Object.fromEntries(paths.map((path) => [path, readFileSync(path, 'utf8')]));
  const text = `export const ${name} = ${JSON.stringify(files, null, 2)};\n`;
  const target = `generated/${name}.ts`;
  if (existsSync(target) && readFileSync(target, 'utf8') === text) return;
  mkdirSync('generated', { recursive: true });
  writeFileSync(`${target}.${process.pid}`, text);
  renameSync(`${target}.${process.pid}`, target);
}

function generatePrisma() {
  execFileSync(process.execPath, ['node_modules/prisma/build/index.js', 'generate', '--no-hints'], {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: {
      ...process.env,
      // Prisma downloads its schema engine unless this names a file. `generate` never runs it.
      PRISMA_SCHEMA_ENGINE_BINARY: fileURLToPath(import.meta.url),
      CHECKPOINT_DISABLE: '1',
    },
  });
}

const only = process.argv[2];
if (only !== 'prisma') {
  embed('shell', filesIn(['services', 'workers'], '.sh'));
  embed('python', filesIn(['python/anneal'], '.py'));
}
if (only !== 'shell') generatePrisma();
