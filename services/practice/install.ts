// Writes the practice cluster's files: its commands, its account's home and the trainer's workdir.
import { chownSync, cpSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { shell } from '../../generated/shell.ts';
import { type Folders, foldersOf } from './folders.ts';
import { COMMAND_NAMES } from './pbs/commands.ts';
import type { Account } from './processes.ts';

const WORK_SCRIPTS = 'services/practice/work/';

/** Each list's corpora and their weights. The trainer makes up a corpus's text from its name. */
const DATA_LISTS = {
  web: { crawl: 0.7, books: 0.2, wiki: 0.1 },
  code: { python: 0.6, fortran: 0.4 },
  math: { proofs: 0.5, arxiv: 0.5 },
  noise: { noise: 1 },
};

/** By a rename, so that a reader finds the old file or the whole of the new one. */
export function publish(path: string, text: string, mode: number, account?: Account): void {
  const draft = `${path}.new`;
  writeFileSync(draft, text, { mode });
  if (account) chownSync(draft, account.uid, account.gid);
  renameSync(draft, path);
}

function makeFolders(paths: string[], account?: Account): void {
  for (const path of paths) {
    mkdirSync(path, { recursive: true });
    if (account) chownSync(path, account.uid, account.gid);
  }
}

/** Tells a script, on its second line, where the cluster and Node are. */
function located(script: string, dir: string): string {
  const quote = (path: string): string => `'${path.replaceAll("'", "'\\''")}'`;
  const places = `export PRACTICE_DIR=${quote(dir)} PRACTICE_NODE=${quote(process.execPath)}`;
  return script.replace('\n', () => `\n${places}\n`);
}

function dataList(corpora: Record<string, number>): string {
  return Object.entries(corpora)
    .flatMap(([corpus, weight]) =>
      [0, 1].map((shard) => `${weight / 2} /data/${corpus}/part${shard}_text_document ${corpus}\n`),
    )
    .join('');
}

let bundle: Promise<string> | undefined;

/** Run from source, the trainer is compiled once here, and not at the start of every job. */
async function bundleTrainer(): Promise<string> {
  const { build, stop } = await import('esbuild');
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('trainer/main.ts', import.meta.url))],
    bundle: true,
    platform: 'node',
    format: 'esm',
    write: false,
  });
  await stop();
  return outputFiles.map((file) => file.text).join('');
}

/** A copy, because the jobs' account may be unable to read Anneal's own files. */
async function installTrainer(libexec: string): Promise<void> {
  const trainer = join(libexec, 'trainer');
  makeFolders([trainer]);
  publish(join(libexec, 'package.json'), '{ "type": "module" }\n', 0o644);
  if (import.meta.url.endsWith('.ts')) {
    publish(join(trainer, 'main.js'), await (bundle ??= bundleTrainer()), 0o644);
  } else {
    cpSync(fileURLToPath(new URL('.', import.meta.url)), libexec, { recursive: true });
  }
}

/** The trainers and their workdir alone. They run under any scheduler, or none. */
export async function installWork(path: string, account?: Account): Promise<Folders> {
  const folders = foldersOf(path);
  const data = join(folders.work, 'data');
  makeFolders([folders.work, data, folders.records], account);
  for (const [source, script] of Object.entries(shell)) {
    if (!source.startsWith(WORK_SCRIPTS)) continue;
    const target = join(folders.work, source.slice(WORK_SCRIPTS.length));
    publish(target, located(script, folders.dir), 0o755, account);
  }
  for (const [name, corpora] of Object.entries(DATA_LISTS)) {
    publish(join(data, `${name}.txt`), dataList(corpora), 0o644, account);
  }
  await installTrainer(folders.libexec);
  return folders;
}

export async function installCluster(folders: Folders, account?: Account): Promise<void> {
  makeFolders([folders.bin, folders.spool]);
  makeFolders([folders.home, folders.root], account);
  const client = located(shell['services/practice/pbs/client.sh'], folders.dir);
  for (const name of COMMAND_NAMES) publish(join(folders.bin, name), client, 0o755);
  const profile = located(shell['services/practice/profile.sh'], folders.dir);
  publish(join(folders.home, '.bash_profile'), profile, 0o644, account);
  await installWork(folders.dir, account);
}
