import type { Stats } from 'node:fs';
import { mkdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join, parse } from 'node:path';
import { MAX_DOCUMENT_BYTES } from '../../definition/document/index.ts';
import { parseCount, parseDuration } from '../../model/quantities.ts';
import type { Resources } from '../../model/stage.ts';
import { decodeText } from '../../model/text.ts';
import { targetForName } from '../../schedulers/cluster.ts';
import { schedulers } from '../../schedulers/index.ts';
import { checkResources } from '../../schedulers/limits.ts';
import { cooldownCommand, loadFolderOf } from './cooldown-command.ts';
import { type Cooldown, type CooldownOptions, nameOf, readCooldowns } from './cooldown-options.ts';
import { parentRun } from './cooldown-parent.ts';
import { causeOf, readUpTo } from './files.ts';
import { readOption } from './options.ts';

const NEVER_EMPTY = ['load', 'dataFileList', 'outputDir', 'trainScript', 'emitSh'] as const;

function resourcesOf(options: CooldownOptions): Resources {
  const resources = {
    nodes: readOption('--nodes', options.nodes, parseCount),
    walltimeSeconds: Math.ceil(readOption('--walltime', options.walltime, parseDuration) / 1000),
    queue: options.queue,
    account: options.project,
    filesystems: options.filesystems.split(/[:,]/).filter(Boolean),
    gpusPerNode: null,
    directives: [],
  };
  const [mistake] = checkResources(resources, targetForName('pbs'));
  const flag = mistake?.field.replace('account', 'project').replace(/\[.*/, '');
  if (mistake) throw new Error(`--${flag}: ${mistake.message}`);
  return resources;
}

/** As an unset shell variable leaves them. The job would use the wrong data or folder in silence. */
function refuseEmpty(options: CooldownOptions): void {
  for (const name of NEVER_EMPTY) {
    const flag = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    if (options[name] === '') throw new Error(`--${flag}: This cannot be empty.`);
  }
}

function statOf(path: string): Promise<Stats | null> {
  return stat(path).catch(() => null);
}

/** One word with a slash or an extension is a file. Taken for text, the job would run it. */
async function readHeader(given: string): Promise<string> {
  const isPath = /^[\w./~-]*(\/[\w.~-]*|\.\w+)$/.test(given) || (await statOf(given)) !== null;
  const bytes = isPath ? await readUpTo(given, MAX_DOCUMENT_BYTES) : given;
  if (bytes.length > MAX_DOCUMENT_BYTES) throw new Error('This is larger than 1 MiB.');
  return decodeText(bytes).trimEnd();
}

async function headerOf({ includeHeader }: CooldownOptions, resources: Resources): Promise<string> {
  const shebang = '#!/bin/bash --login';
  if (typeof includeHeader !== 'string') {
    const directives = new Set([...schedulers.pbs.directives(resources), '#PBS -j oe']);
    return [shebang, ...directives, '', 'cd "${PBS_O_WORKDIR:-.}" || exit'].join('\n');
  }
  const text = await readHeader(includeHeader).catch((cause: Error) => {
    throw new Error(`--include-header: ${cause.message}`, { cause });
  });
  return text.startsWith('#!') ? text : `${shebang}\n${text}`;
}

async function fileNamer({
  emitSh,
  splitById,
}: CooldownOptions): Promise<(cooldown: Cooldown) => string> {
  const path = typeof emitSh === 'string' ? emitSh : './';
  const isFolder = path.endsWith('/') || (await statOf(path))?.isDirectory();
  if (isFolder) return (cooldown) => join(path, `${nameOf(cooldown)}.sh`);
  const { dir, name, ext } = parse(path);
  return ({ id }) => (splitById ? join(dir, `${name}_id${id}${ext}`) : path);
}

async function writeScript(file: string, text: string): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, text, { mode: 0o755 });
  } catch (error) {
    throw new Error(`Cannot write ${file}: ${causeOf(error)}.`, { cause: error });
  }
}

export async function runCooldown(options: CooldownOptions): Promise<void> {
  refuseEmpty(options);
  const resources = resourcesOf(options);
  const header = `${await headerOf(options, resources)}\n`;
  const parent = await parentRun(options, loadFolderOf(options).parent);
  const commands = readCooldowns(options).map((cooldown) => ({
    cooldown,
    ...cooldownCommand(options, cooldown, resources, parent),
  }));
  const warnings = new Set([...commands.flatMap((each) => each.warnings), ...parent.warnings]);
  for (const warning of warnings) console.error(`Warning: ${warning}`);
  const taken = Object.entries(parent.taken).map(([name, value]) => `${name}=${value}`);
  if (taken.length > 0) console.error(`Taken from the run's .env: ${taken.join(' ')}`);

  if (options.emitSh === undefined) {
    const texts = commands.map((command) => command.text);
    process.stdout.write((options.includeHeader ? [header, ...texts] : texts).join('\n'));
    return;
  }
  const fileOf = await fileNamer(options);
  const files = new Map<string, string>();
  for (const { cooldown, text } of commands) {
    const file = fileOf(cooldown);
    files.set(file, `${files.get(file) ?? header}\n${text}`);
  }
  for (const [file, text] of files) {
    await writeScript(file, text);
    console.log(file);
  }
}
